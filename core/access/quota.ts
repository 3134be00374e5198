import { createHash } from 'node:crypto';
import * as v from 'valibot';
import { Fault } from '../http/errors.ts';
import { backoff, type Clock, sleep } from '../ports/clock.ts';
import type { Store } from '../ports/store.ts';
import { readStored } from '../ports/stored-format.ts';

/** A caller's minute starts with its first call. */
const window = v.object({ version: v.literal(1), endsAt: v.number(), calls: v.number() });

const PREFIX = 'quota-';
const MINUTE_MS = 60_000;
const ATTEMPTS = 12;

/** What is left of a caller's minute. */
export interface Allowance {
  readonly left: number;
  readonly endsAt: number;
}

/** Counts each caller's calls in the store, and so over all instances. */
export class Quota {
  readonly #limit: number;
  readonly #store: Store;
  readonly #clock: Clock;
  /** One instance's requests take turns, so that they do not spoil each other's writes. */
  readonly #turns = new Map<string, Promise<unknown>>();

  constructor(limit: number, store: Store, clock: Clock) {
    this.#limit = limit;
    this.#store = store;
    this.#clock = clock;
  }

  /** Books calls, or throws the 429 that refuses them all. Those that `areMade` already are booked whatever the limit. */
  book(caller: string, calls: number, areMade = false): Promise<Allowance> {
    const key = PREFIX + createHash('sha256').update(caller).digest('hex').slice(0, 32);
    const booking = (this.#turns.get(key) ?? Promise.resolve()).then(() => this.#book(key, calls, areMade));
    const turn: Promise<unknown> = booking
      .catch(() => {})
      .then(() => this.#turns.get(key) === turn && this.#turns.delete(key));
    this.#turns.set(key, turn);
    return booking;
  }

  refusal(calls: number, endsAt: number): Fault {
    const what = calls > this.#limit ? `a batch of ${calls} calls can never fit; split it` : 'try again later';
    const seconds = Math.max(1, Math.ceil((endsAt - this.#clock.now()) / 1000));
    return new Fault(
      'overQuota',
      `not sent: the quota is ${this.#limit} calls a minute (callsPerMinute), and ${what}`,
      seconds,
    );
  }

  async #book(key: string, calls: number, areMade: boolean): Promise<Allowance> {
    for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
      const stored = await this.#store.get(key);
      const last = stored && windowIn(stored.value);
      const now = this.#clock.now();
      const { endsAt, calls: made } = last && last.endsAt > now ? last : { endsAt: now + MINUTE_MS, calls: 0 };
      if (made + calls > this.#limit && !areMade) throw this.refusal(calls, endsAt);
      const text = JSON.stringify({ version: 1, endsAt, calls: made + calls });
      if (await this.#store.put(key, text, stored?.revision)) return { left: this.#limit - made - calls, endsAt };
      await sleep(this.#clock, backoff(this.#clock, attempt, 5, 200));
    }
    throw new Fault('overQuota', "not sent: too many of this caller's requests are being counted at once", 1);
  }
}

/** A record that cannot be read is worth a minute at most, so it counts as none. */
function windowIn(text: string): v.InferOutput<typeof window> | undefined {
  try {
    return readStored(window, text, 'a quota');
  } catch {
    return undefined;
  }
}

/** Removes the records of callers whose minute is over. */
export async function sweepQuota(store: Store, clock: Clock): Promise<void> {
  for (const { key, value, revision } of await store.list(PREFIX)) {
    if ((windowIn(value)?.endsAt ?? 0) < clock.now()) await store.remove(key, revision);
  }
}
