import * as v from 'valibot';
import type { Clock } from '../../ports/clock.ts';
import type { Store } from '../../ports/store.ts';
import { readStored } from '../../ports/stored-format.ts';

// A service remembers the idempotency key of a write that has been undone, and would only replay its reply. So a write's
// key also depends on how often that write has been undone.

export const GENERATIONS = 'undone-';
/** Longer than services remember a key, which is mostly a day. */
const KEEP_MS = 30 * 86_400_000;

const record = v.object({ version: v.literal(1), expiresAt: v.number(), generation: v.number() });

export async function generationOf(store: Store, fingerprint: string): Promise<number> {
  const stored = await store.get(GENERATIONS + fingerprint);
  return stored ? readStored(record, stored.value, 'the record of an undone write').generation : 0;
}

export async function retire(
  store: Store,
  clock: Clock,
  { fingerprint, generation }: { fingerprint: string; generation: number },
): Promise<void> {
  const key = GENERATIONS + fingerprint;
  const text = JSON.stringify({ version: 1, expiresAt: clock.now() + KEEP_MS, generation: generation + 1 });
  await store.put(key, text, (await store.get(key))?.revision);
}
