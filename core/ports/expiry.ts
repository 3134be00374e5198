import type { Clock } from './clock.ts';
import type { Store } from './store.ts';

/** Removes the documents under a prefix whose `expiresAt` has passed. */
export async function sweepExpired(store: Store, prefix: string, clock: Clock): Promise<void> {
  for (const { key, value, revision } of await store.list(prefix)) {
    if (Number(/"expiresAt":(\d+)/.exec(value)?.[1] ?? Infinity) < clock.now()) await store.remove(key, revision);
  }
}
