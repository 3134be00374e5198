import { OUTCOME_HEADER } from '../core/dialects/submit/names.ts';
import { messageOf } from '../core/http/errors.ts';
import { backoff } from '../core/ports/clock.ts';
import { Backlog, bytesIn, type Pending } from './backlog.ts';
import { type Call, type Calls, type Result, SheafError } from './call.ts';
import { itemsIn } from './items.ts';
import { ownReply, readItem } from './reply.ts';
import { BatchFailed, type Transport } from './transport.ts';

export interface SubmitOptions extends Pick<Call, 'req-headers' | 'resp-headers'> {
  /** The most calls in flight. The default, 1, runs them in order. */
  readonly threads?: number;
  /** The gateway's `maxSubmitBytes`. The default is the same as its own, 256 KB. */
  readonly maxBytes?: number;
  /** The most calls in one batch, and so the most that a broken reply leaves in doubt. By default only the size counts. */
  readonly maxCalls?: number;
  /** How many more times a call that was never sent is tried. The default is 3. */
  readonly resends?: number;
  readonly signal?: AbortSignal;
}

const [FIRST_PAUSE_MS, MAX_PAUSE_MS] = [250, 10_000];

/** One `submit`: its calls go out in batches, one batch at a time, and each call gets one result. */
export class Submission<C extends Call, Body> {
  readonly #transport: Transport;
  readonly #backlog: Backlog<C>;
  readonly #options: SubmitOptions;
  /** A submit body, up to its first call. */
  readonly #opening: string;
  readonly #over = new AbortController();
  #budget: number;
  /** The calls that may have been sent and have no result, by their ids. */
  readonly #underWay = new Map<string, Pending<C>>();

  constructor(transport: Transport, calls: Calls<C>, options: SubmitOptions) {
    const { threads, 'req-headers': edits, 'resp-headers': wanted = [], maxBytes = 256 * 1024 } = options;
    this.#transport = transport;
    this.#backlog = new Backlog(calls);
    this.#options = options;
    const empty = { threads, 'req-headers': edits, 'resp-headers': [...wanted, OUTCOME_HEADER], requests: [] };
    this.#opening = JSON.stringify(empty).slice(0, -']}'.length);
    this.#budget = maxBytes - bytesIn(this.#opening) - 1;
  }

  async *results(): AsyncGenerator<Result<C, Body>, void, undefined> {
    const { signal } = this.#options;
    const stop = (): void => this.#over.abort(signal?.reason);
    signal?.addEventListener('abort', stop);
    let failure: SheafError<C> | undefined;
    try {
      for (;;) {
        const { batch, json } = await this.#backlog.take(this.#budget, this.#options.maxCalls ?? Infinity);
        if (batch.length === 0) return;
        await this.#pauseFor(batch);
        if (signal?.aborted) this.#backlog.putBack(batch);
        signal?.throwIfAborted();
        yield* this.#send(batch, json);
      }
    } catch (error) {
      failure = this.#failureOf(error);
      throw failure;
    } finally {
      signal?.removeEventListener('abort', stop);
      this.#over.abort();
      // After a failure the input stays open, as the rest of `unsent`.
      if (!failure) await this.#backlog.close();
    }
  }

  async *#send(batch: readonly Pending<C>[], json: string): AsyncGenerator<Result<C, Body>> {
    const { resends = 3 } = this.#options;
    const again: Pending<C>[] = [];
    for (const pending of batch) this.#underWay.set(String(pending.index), pending);
    try {
      let hasProgressed = false;
      for await (const text of itemsIn(this.#transport(`${this.#opening}${json}]}`, this.#over.signal))) {
        const { id, reply, isLeftOver } = readItem<Body>(text);
        const pending = this.#underWay.get(id);
        if (!pending) throw new Error('the reply has a result for no call of the batch');
        this.#underWay.delete(id);
        if (reply.outcome === 'never-sent' && ((isLeftOver && hasProgressed) || ++pending.refusals <= resends)) {
          again.push(pending);
        } else {
          hasProgressed = true;
          yield { call: pending.call, index: pending.index, ...reply };
        }
      }
      if (this.#underWay.size > 0) throw new Error('the reply ended before its last result');
    } catch (error) {
      if (!(error instanceof BatchFailed && error.neverSent)) {
        if (this.#underWay.size > 0) throw error;
        return;
      }
      this.#underWay.clear();
      const [first, second] = batch;
      if (error.status === 413 && first && !second) {
        yield { call: first.call, index: first.index, ...ownReply<Body>(413, error.message, 'never-sent') };
        return;
      }
      this.#backlog.putBack(batch);
      // The gateway's limit is lower than `maxBytes`.
      if (error.status === 413) this.#budget = bytesIn(json) / 2;
      else
        throw new BatchFailed(
          error.message.replace(/requests\[(\d+)]/, (_, at) => `calls[${batch[at]?.index}]`),
          error.status,
          true,
          { cause: error.cause },
        );
    } finally {
      this.#backlog.putBack(again);
    }
  }

  /** Gives a service that has turned calls away some time. */
  async #pauseFor(batch: readonly Pending<C>[]): Promise<void> {
    const { signal } = this.#over;
    const refusals = batch.reduce((most, pending) => Math.max(most, pending.refusals), 0);
    if (refusals === 0 || signal.aborted) return;
    await new Promise<void>((resolve) => {
      const end = (): void => {
        clearTimeout(timer);
        signal.removeEventListener('abort', end);
        resolve();
      };
      const timer = setTimeout(end, backoff(Math, refusals - 1, FIRST_PAUSE_MS, MAX_PAUSE_MS));
      signal.addEventListener('abort', end);
    });
  }

  #failureOf(error: unknown): SheafError<C> {
    const unknown = [...this.#underWay.values()].map(({ call }) => call);
    const status = error instanceof BatchFailed ? error.status : undefined;
    const problem = messageOf(error);
    const message = unknown.length === 0 ? problem : `${unknown.length} of the calls have no known outcome: ${problem}`;
    return new SheafError(message, status, unknown, this.#backlog.remaining(), { cause: error });
  }
}
