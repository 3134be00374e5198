import { toUrl } from '../../../adapters/transport/http/exchange.ts';
import { KeysUnavailable, signingKeys } from '../../../core/access/signing-keys.ts';
import { keyPair, startIssuer } from '../../support/access.ts';
import { reply } from '../../support/service.ts';
import { gate, until } from '../../support/waiting.ts';

let issuer;
let now;
let keyFor;
beforeEach(async () => {
  issuer = await startIssuer();
  now = Date.now();
  const connectTo = (origin, timeoutMs) => toUrl(origin, { name: 'issuer', timeoutMs, maxReplyBytes: 100_000 });
  const keys = signingKeys(
    { type: 'cognito', issuer: issuer.url, timeoutMs: 60_000 },
    { clock: { now: () => now }, connectTo },
  );
  keyFor = (kid) => keys({ alg: 'RS256', kid }, undefined);
  await keyFor('first');
});

test('an unknown key has the keys fetched again, but not within five seconds', async () => {
  issuer.keys.push(keyPair('second'));
  await expect(keyFor('second')).rejects.toThrow('no applicable key');
  now += 5000;
  await keyFor('second');
  expect(issuer.seen).toHaveLength(2);
});

test('a key that the issuer has withdrawn is gone after ten minutes', async () => {
  issuer.keys.pop();
  now += 600_000;
  await expect(keyFor('first')).rejects.toThrow('no applicable key');
});

test('a fetch for an unknown key does not hold up a known one', async () => {
  const { open, opened } = gate();
  issuer.reset((_, response) => opened.then(() => reply(response, 503, {})));
  now += 5000;
  const unknown = keyFor('other');
  await until(() => issuer.seen.length > 0);
  const known = keyFor('first');
  open();
  await Promise.all([expect(known).resolves.toBeDefined(), expect(unknown).rejects.toThrow(KeysUnavailable)]);
});
