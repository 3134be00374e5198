import { createHmac } from 'node:crypto';
import { sourceIpOf } from '../../access/caller.ts';
import type { User } from '../../config/schema.ts';
import type { Call } from '../../http/call.ts';
import { headerOf, headerText } from '../../http/headers.ts';
import { type Clock, sleep } from '../../ports/clock.ts';
import { SempError } from './errors.ts';
import { newSalt, verifyPassword } from './password.ts';

const FREE_GUESSES = 3;
const [FIRST_DELAY_MS, MAX_DELAY_MS] = [250, 5000];
/** A guess that would have to wait longer is refused without being looked at. */
const MAX_QUEUE_MS = 10_000;
const MAX_GUESSERS = 10_000;

const refusal = (description: string): SempError =>
  new SempError('UNAUTHORIZED', description, 401, [['WWW-Authenticate', 'Basic realm="Sheaf", charset="UTF-8"']]);

/** Checks each request's Basic credentials. There are no sessions. */
export function authenticator(users: readonly User[], clock: Clock): (call: Call) => Promise<User> {
  // scrypt is slow on purpose, so credentials that have passed are remembered, by a keyed digest.
  const digestKey = newSalt();
  const checks = new Map<string, Promise<User>>();
  const guessers = new Map<string, { guesses: number; nextAt: number }>();

  async function check(name: string, password: string, guesser: string): Promise<User> {
    const record = guessers.get(guesser) ?? { guesses: 0, nextAt: 0 };
    guessers.set(guesser, record);
    const [oldest = ''] = guessers.keys();
    if (guessers.size > MAX_GUESSERS) guessers.delete(oldest);

    // Guesses queue up before they are checked, so neither sending many at once nor hanging up early gains anything.
    const wait = Math.max(0, record.nextAt - clock.now());
    if (wait > MAX_QUEUE_MS) throw refusal('Too many failed attempts. Try again later.');
    const excess = ++record.guesses - FREE_GUESSES;
    if (excess >= 0) record.nextAt = clock.now() + wait + Math.min(MAX_DELAY_MS, FIRST_DELAY_MS * 2 ** excess);
    if (wait > 0) await sleep(clock, wait);

    const user = users.find((known) => known.name === name);
    if (!(await verifyPassword(password, user?.passwordHash)) || !user)
      throw refusal('The user name or the password is wrong.');
    guessers.delete(guesser);
    return user;
  }

  return async (call) => {
    const encoded = /^basic +(\S+)$/i.exec(headerOf(call.headers, 'authorization') ?? '')?.[1];
    const credentials = headerText(Buffer.from(encoded ?? '', 'base64').toString('latin1'));
    const colon = credentials.indexOf(':');
    if (colon < 0) throw refusal('Basic authentication is required.');

    const digest = createHmac('sha256', digestKey).update(credentials).digest('base64');
    const name = credentials.slice(0, colon);
    const checking =
      checks.get(digest) ?? check(name, credentials.slice(colon + 1), `${sourceIpOf(call.scope)} ${name.slice(0, 65)}`);
    checks.set(digest, checking);
    checking.catch(() => checks.delete(digest));
    return checking;
  };
}
