import { scryptSync } from 'node:crypto';
import { deriveKey, hashPassword } from '../../../../core/management/semp/password.ts';

const keyAt = (cost, salt) => scryptSync('pear', salt, 32, { ...cost, maxmem: 2 ** 28 }).toString('base64url');

test('a new hash is costly to guess, and was made at the cost that it states', () => {
  const [scheme, logN, r, p, salt, key] = hashPassword('pear').split(':');
  const cost = { N: 2 ** Number(logN), r: Number(r), p: Number(p) };
  // The memory and the work of one guess.
  expect(cost.N * cost.r).toBeGreaterThanOrEqual(2 ** 15 * 8);
  expect(cost.N * cost.r * cost.p).toBeGreaterThanOrEqual(2 ** 15 * 8 * 3);
  expect([scheme, key]).toEqual(['scrypt', keyAt(cost, salt)]);
});

// An opaque value does not state its cost, so under any other it would no longer open.
test('the key to an opaque value is derived at N = 32768, r = 8 and p = 3', async () => {
  expect((await deriveKey('pear', 'salt')).toString('base64url')).toBe(keyAt({ N: 32_768, r: 8, p: 3 }, 'salt'));
});
