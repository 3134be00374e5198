import { messageOf } from '../core/http/errors.ts';
import { checkJson } from '../core/json/raw.ts';
import type { Call, Calls } from './call.ts';
import { checkCall } from './checks.ts';

/** A call that has no result yet. */
export interface Pending<C extends Call> {
  readonly call: C;
  readonly index: number;
  /** How often it has come back as never sent. */
  refusals: number;
}

const encoder = new TextEncoder();
export const bytesIn = (text: string): number => encoder.encode(text).length;

/** The calls that wait for a batch, in the order in which they came. It reads its input only one batch ahead. */
export class Backlog<C extends Call> {
  readonly #input: AsyncGenerator<C>;
  #waiting: Pending<C>[] = [];
  #read = 0;

  constructor(calls: Calls<C>) {
    this.#input = (async function* () {
      yield* calls;
    })();
  }

  /** The next calls whose JSON fits into `budget` bytes, and at least one if any is left. If it throws, it has taken none. */
  async take(budget: number, most: number): Promise<{ readonly batch: Pending<C>[]; readonly json: string }> {
    const texts: string[] = [];
    for (let left = budget; texts.length === 0 || texts.length < most; ) {
      const next = this.#waiting[texts.length] ?? (await this.#readOne());
      if (!next) break;
      const text = textOf(next);
      left -= bytesIn(text) + 1;
      if (left < 0 && texts.length > 0) break;
      texts.push(text);
    }
    return { batch: this.#waiting.splice(0, texts.length), json: texts.join() };
  }

  putBack(calls: Iterable<Pending<C>>): void {
    this.#waiting = [...calls, ...this.#waiting].sort((a, b) => a.index - b.index);
  }

  async *remaining(): AsyncGenerator<C> {
    for (const { call } of this.#waiting) yield call;
    yield* this.#input;
  }

  async close(): Promise<void> {
    await this.#input.return(undefined);
  }

  async #readOne(): Promise<Pending<C> | undefined> {
    const { done, value: call } = await this.#input.next();
    if (done) return undefined;
    this.#waiting.push({ call, index: this.#read++, refusals: 0 });
    return this.#waiting.at(-1);
  }
}

/** In a batch, a call's id is its index: the caller's own ids may repeat, or be missing. */
function textOf({ call, index }: Pending<Call>): string {
  try {
    checkCall(call);
    const { method, uri, 'req-headers': edits, 'resp-headers': wanted } = call;
    const head = JSON.stringify({ id: String(index), method, uri, 'req-headers': edits, 'resp-headers': wanted });
    // Checked, as a text that is more than one value could add calls to the batch.
    const body = call.bodyText === undefined ? JSON.stringify(call.body) : checkJson(call.bodyText);
    return body === undefined ? head : `${head.slice(0, -1)},"body":${body}}`;
  } catch (error) {
    throw new TypeError(`calls[${index}]: ${messageOf(error)}`);
  }
}
