import { randomBytes } from 'node:crypto';
import * as v from 'valibot';
import type { SecretKey } from '../../core/ports/secrets.ts';
import type { Store } from '../../core/ports/store.ts';
import { readStored } from '../../core/ports/stored-format.ts';
import { readSecret } from './references.ts';

const storedKey = v.object({ version: v.literal(1), key: v.string() });

/** The key is `SHEAF_SECRET_KEY`, or the secret that `SHEAF_SECRET_ID` names, or else one that is made and kept in `store`. */
export const secretKeyFrom =
  (store?: Store): SecretKey =>
  async () => {
    const { SHEAF_SECRET_KEY: given, SHEAF_SECRET_ID: id } = process.env;
    const key = given || (id ? await readSecret(id) : store && (await keptIn(store)));
    if (!key) throw new Error('there is no key to encrypt secrets with; set SHEAF_SECRET_ID or SHEAF_SECRET_KEY');
    return key;
  };

async function keptIn(store: Store): Promise<string> {
  for (;;) {
    const stored = await store.get('secrets');
    if (stored) return readStored(storedKey, stored.value, 'the secret key').key;
    await store.put('secrets', JSON.stringify({ version: 1, key: randomBytes(32).toString('base64url') }), undefined);
  }
}
