import { authenticator } from '../../../../core/management/semp/authentication.ts';
import { hashPassword } from '../../../../core/management/semp/password.ts';
import { times } from '../../../support/gateway.ts';
import { basic } from '../../../support/semp.ts';

const passwordHash = hashPassword('pâté: 1');
const as = (name) => basic(name, 'pâté: 1');

test('repeated failures wait longer and longer, then are turned away, and hold up nobody else', async () => {
  const waits = [];
  const clock = { now: () => 0, after: (ms, wake) => waits.push(ms) && wake() };
  const authenticate = authenticator([{ name: 'writer', passwordHash }], clock);
  const attempt = (headers, sourceIp) =>
    authenticate({ headers: Object.entries(headers), scope: { caller: { identity: { sourceIp } } } }).then(
      ({ name }) => name,
      ({ message }) => message,
    );

  const answers = await Promise.all(times(9, (i) => attempt(basic('writer', `guess ${i}`), '192.0.2.1')));
  expect([waits, answers.at(-1)]).toEqual([[250, 750, 1750, 3750, 7750], 'Too many failed attempts. Try again later.']);
  expect(await attempt(as('writer'), '192.0.2.2')).toBe('writer');
});
