import { randomBytes, scrypt, scryptSync, timingSafeEqual } from 'node:crypto';
import type { Config } from '../../config/schema.ts';

/** scrypt's N as a power of two, r and p. They are written into each hash, so they can be raised later. */
const COST = [15, 8, 3] as const;
const KEY_BYTES = 32;

const optionsFor = ([logN = 0, r, p]: readonly number[]) => ({ N: 2 ** logN, r, p, maxmem: 256 * 1024 * 1024 });

export const deriveKey = (password: string, salt: string, cost: readonly number[] = COST): Promise<Buffer> =>
  new Promise((resolve, reject) => {
    scrypt(password.normalize(), salt, KEY_BYTES, optionsFor(cost), (error, key) =>
      error ? reject(error) : resolve(key),
    );
  });

export const newSalt = (): string => randomBytes(16).toString('base64url');

/** Without `$`, which shells and templates would take for a variable. */
export function hashPassword(password: string): string {
  const salt = newSalt();
  const key = scryptSync(password.normalize(), salt, KEY_BYTES, optionsFor(COST));
  return ['scrypt', ...COST, salt, key.toString('base64url')].join(':');
}

/** Without a hash it takes just as long, so that the time does not tell which users exist. */
export async function verifyPassword(password: string, hash: string | undefined): Promise<boolean> {
  const [, logN, r, p, salt = '', key = ''] = hash?.split(':') ?? [];
  const derived = await deriveKey(password, salt, hash === undefined ? COST : [logN, r, p].map(Number));
  return hash !== undefined && timingSafeEqual(derived, Buffer.from(key, 'base64url'));
}

/** Adds the user that `SHEAF_ADMIN_PASSWORD` stands for. */
export function withAdmin(config: Config, password: string | undefined): Config {
  if (!password) return config;
  const admin = { name: 'admin', passwordHash: hashPassword(password), access: 'read-write' } as const;
  return { ...config, users: [...config.users.filter(({ name }) => name !== admin.name), admin] };
}
