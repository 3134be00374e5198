import { createHash } from 'node:crypto';
import type { Scope } from '../http/call.ts';
import { Fault } from '../http/errors.ts';
import type { Clock } from '../ports/clock.ts';

/** What an authorizer has said, and until when that holds. */
export interface Answer {
  readonly expiresAt: number;
}

const MAX_ENTRIES = 1000;

/**
 * Asks once for each key. The calls of one request share whatever comes of that, a failure included. Other requests share
 * only an answer that has not expired.
 */
export class AnswerCache<Value extends Answer> {
  readonly #clock: Clock;
  readonly #shared = new Map<string, Value>();
  readonly #byRequest = new WeakMap<Scope, Map<string, Value | Fault | Promise<Value | Fault>>>();

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** With `isShared` false, the answer serves this request alone. */
  get(
    scope: Scope,
    key: string,
    isShared: boolean,
    ask: () => Promise<Value | Fault>,
  ): Value | Fault | Promise<Value | Fault> {
    let own = this.#byRequest.get(scope);
    if (!own) {
      own = new Map();
      this.#byRequest.set(scope, own);
    }
    const known = own.get(key);
    if (known && (known instanceof Promise || known instanceof Fault || known.expiresAt > this.#clock.now()))
      return known;

    // A digest, so that no token is kept beyond its request, and no key is large.
    const digest = isShared ? createHash('sha256').update(key).digest('base64') : '';
    const shared = this.#shared.get(digest);
    const answer =
      shared && shared.expiresAt > this.#clock.now()
        ? shared
        : ask().then((value) => {
            remember(own, key, value);
            if (isShared && !(value instanceof Fault)) remember(this.#shared, digest, value);
            return value;
          });
    remember(own, key, answer);
    return answer;
  }
}

/** Makes room by forgetting the oldest. */
export function remember<Value>(map: Map<string, Value>, key: string, value: Value): void {
  map.delete(key);
  map.set(key, value);
  const [oldest = ''] = map.keys();
  if (map.size > MAX_ENTRIES) map.delete(oldest);
}
