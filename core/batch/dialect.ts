import type { Config } from '../config/schema.ts';
import type { Call, Reply, Send } from '../http/call.ts';
import type { Chunk } from '../http/chunks.ts';
import type { ErrorFormat } from '../http/error-response.ts';
import type { Fault } from '../http/errors.ts';
import type { HeaderList } from '../http/headers.ts';
import type { Clock } from '../ports/clock.ts';
import type { Router } from '../routing/router.ts';
import type { Order } from '../scheduling/scheduler.ts';
import type { Step, UnitResult } from '../unit/step.ts';

/** One call of a batch, from `decode` to `encode`. A dialect extends it with whatever it needs to word the result. */
export interface Entry extends Step {
  /** Answer with this, and send nothing. */
  readonly refusal?: Fault;
  /** The calls that must succeed first. Otherwise this one gets 424, and is not sent. */
  readonly after?: readonly Entry[];
  /** The calls that must have ended first, however. */
  readonly follows?: readonly Entry[];
  /** What the client calls it, if that stays the same when the batch is sent again. */
  readonly id?: string | undefined;
  /** Gets the reply in place of one call to `send`, while it holds a permit. It may throw a fault. */
  perform?(call: Call, ports: { readonly send: Send; readonly clock: Clock }, signal: AbortSignal): Promise<Reply>;
  /** Calls with the same name here succeed or fail together. */
  readonly unit?: string;
}

export interface Batch<E extends Entry> {
  readonly entries: readonly E[];
  /** The most calls in flight. */
  readonly cap: number;
  readonly order: Order;
  /** What the calls inherit, if that is more than the request's own headers. */
  readonly inherited?: HeaderList;
  /** Once a call has failed, no other starts. */
  readonly stopsAtError?: boolean;
  /** The batch starts with a unit whose outcome decides the status, so the reply waits for it. */
  readonly unitDecides?: boolean;
}

export interface Result<E extends Entry> {
  readonly entry: E;
  /** If it has a fault, its body already says so in the dialect's error format. */
  readonly reply: Reply;
  readonly finishedAt: number;
  /** In a unit that has failed: whether this is the call whose reply says why, or another. */
  readonly failure?: 'cause' | 'sibling' | undefined;
}

/** How to write the reply: `open`, the results with `separator` between them, and `close`. */
export interface Encoding<E extends Entry> {
  readonly status: number;
  readonly contentType: string;
  readonly headers?: HeaderList;
  readonly open: string;
  readonly separator: string;
  readonly close: string;
  result(result: Result<E>): Chunk[];
}

export interface EncodingContext<E extends Entry> {
  readonly request: Call;
  readonly config: Config;
  readonly startedAt: number;
  readonly batch: Batch<E>;
  /** How that unit ended, if one decides. */
  readonly decidingUnit: UnitResult | undefined;
  /** Makes a string that no service can have put into a reply. */
  uuid(): string;
}

export interface Dialect<E extends Entry = Entry> {
  /** For logs and metrics. */
  readonly name: string;
  /** A POST to such a path is a batch in this dialect. */
  readonly path: RegExp;
  /** Of two dialects at one path, the first takes only this type. */
  readonly mediaType?: string;
  readonly sizeLimit: 'maxSubmitBytes' | 'maxBatchBytes';
  /** The body is JSON, and `decode` gets it parsed, with each `requests[i].body` as a string of source text. */
  readonly json: boolean;
  /** Throws a fault if the request is malformed. */
  decode(request: Call, config: Config, envelope: unknown, router: Router): Batch<E> | Promise<Batch<E>>;
  encode(context: EncodingContext<E>): Encoding<E>;
  readonly error: ErrorFormat;
}
