import { Semaphore } from '../scheduling/semaphore.ts';
import type { Fault } from './errors.ts';
import type { HeaderList } from './headers.ts';
import { newRequestStats, type RequestStats } from './request-stats.ts';
import type { Trace } from './trace.ts';

/** Never rejects: whatever goes wrong comes back as a reply that carries a `fault`. */
export type Send = (call: Call, signal: AbortSignal) => Promise<Reply>;

export interface Call {
  /** Upper case. */
  readonly method: string;
  /** Path and query, encoded as they go on the wire. */
  readonly uri: string;
  readonly headers: HeaderList;
  readonly body: Buffer;
  /** When the reply is due at the latest, in milliseconds since the epoch. */
  readonly deadline: number;
  readonly scope: Scope;
  /** The sender can take the body chunk by chunk, as `stream`, and wants it just as the service sent it. */
  readonly streamed?: boolean;
  /**
   * A unit's `write` is never repeated, whatever the service allows. Its `snapshot` and `undo` are Sheaf's own calls, and
   * an undo is sent even while the circuit is open.
   */
  readonly role?: 'write' | 'snapshot' | 'undo';
  /** What the route's authorizer has said of the caller. */
  readonly grant?: Grant | undefined;
  readonly trace?: Trace | undefined;
  /** For a function's event: the route that the call has taken. */
  readonly route?: { readonly method: string; readonly path?: string | undefined };
}

export interface Grant {
  /** Unique among all authorizers. A simple answer names nobody. */
  readonly principal: string | undefined;
  /** `requestContext.authorizer`, by the payload format of the function that gets it. */
  readonly context: Readonly<Record<'1.0' | '2.0', object | undefined>>;
}

export interface Reply {
  readonly status: number;
  readonly headers: HeaderList;
  readonly body: Buffer;
  /** What follows `body`. Only the reply to a streamed call has it. It throws if the body breaks off. */
  readonly stream?: AsyncIterable<Buffer>;
  /** Set when Sheaf made this reply itself. Each dialect words it in its own error format. */
  readonly fault?: Fault;
}

/** What all the calls made for one outer request have in common. */
export interface Scope {
  readonly id: string;
  /** The URL at which the caller reaches Sheaf's root, stage included, without a trailing slash. */
  readonly base: string;
  /** API Gateway's `requestContext`, which says who is calling. */
  readonly caller: Readonly<Record<string, unknown>>;
  /** How many bytes the platform lets the outer reply have. */
  readonly maxResponseBytes: number;
  /** The one cap on calls in flight. */
  readonly semaphore: Semaphore;
  readonly stats: RequestStats;
  /** The idempotency keys that several calls have inherited. Each such call goes out with one of its own. */
  readonly sharedKeys: string[];
  /** Work that must end before the invocation does, even if the client has left. */
  readonly unfinished: Promise<unknown>[];
}

/** The base of a request that has come by no URL. */
export const NO_BASE = 'https://localhost';

/** For calls that Sheaf makes when no request is under way. */
export const backgroundScope = (id: string): Scope => ({
  id,
  base: NO_BASE,
  caller: {},
  maxResponseBytes: Infinity,
  semaphore: new Semaphore(Infinity),
  stats: newRequestStats(),
  sharedKeys: [],
  unfinished: [],
});

/** In Node 20, a spread that adds a key is slow enough to show in the cost of a call. */
export const withFields = <Base extends object, Fields extends Partial<Call>>(
  base: Base,
  fields: Fields,
): Base & Fields => Object.assign({}, base, fields);

export const NO_BODY: Buffer = Buffer.alloc(0);

export const succeeded = ({ status }: { readonly status: number }): boolean => status >= 200 && status < 300;

/** 204 and 304 end with their headers, whatever those announce. */
export const allowsBody = (status: number): boolean => status !== 204 && status !== 304;

export const replyOf = (fault: Fault): Reply => ({
  status: fault.status,
  headers: fault.retryAfterSeconds === undefined ? [] : [['Retry-After', String(fault.retryAfterSeconds)]],
  body: NO_BODY,
  fault,
});

export const jsonReply = (status: number, json: string, headers: HeaderList = []): Reply => ({
  status,
  headers: [['Content-Type', 'application/json'], ...headers],
  body: Buffer.from(json),
});
