import type { Context } from 'aws-lambda';
import { type Call, NO_BODY, type Reply, replyOf, type Scope } from '../../core/http/call.ts';
import { formatError, standardError } from '../../core/http/error-response.ts';
import { Fault } from '../../core/http/errors.ts';
import { withHeader } from '../../core/http/headers.ts';
import { newRequestStats } from '../../core/http/request-stats.ts';
import { pathOf } from '../../core/http/uri.ts';
import type { Log } from '../../core/ports/log.ts';
import { Semaphore } from '../../core/scheduling/semaphore.ts';
import { type EventKind, type Inbound, inboundOf } from './event.ts';
import { fitsPrelude } from './prelude.ts';

/** Lambda's own bound on an event is 6 MB, so only `sheaf serve` gets this far. */
export const MAX_REQUEST_BYTES = 64 * 1024 * 1024;

const STREAMED_REPLY_BYTES = 199_000_000;
const BUFFERED_REPLY_BYTES = 6_000_000;

/** A function cannot tell `Invoke` from `InvokeWithResponseStream`. It assumes the first unless the caller says otherwise. */
function maxResponseBytesFor(kind: EventKind, { clientContext }: Partial<Context>): number {
  if (kind === 'served') return Infinity;
  // The runtime passes the caller's JSON on as it is, whatever its type says of the keys' case.
  const { custom } = (clientContext ?? {}) as { custom?: { sheaf?: unknown } };
  return kind !== 'direct' || custom?.sheaf === 'stream' ? STREAMED_REPLY_BYTES : BUFFERED_REPLY_BYTES;
}

/** One event, from its arrival until its reply has ended and nothing runs for it any more. */
export class Invocation {
  readonly startedAt = Date.now();
  readonly signal: AbortSignal;
  /** It has no body until `readBody`. */
  call: Call;
  reply: Reply | undefined;

  readonly #inbound: Inbound;
  readonly #controller = new AbortController();

  constructor(event: unknown, context: Partial<Context>) {
    this.#inbound = inboundOf(event);
    this.signal = this.#controller.signal;

    const { kind, method, uri, headers, base, caller } = this.#inbound;
    const id = context.awsRequestId ?? crypto.randomUUID();
    const scope: Scope = {
      id,
      base,
      caller,
      maxResponseBytes: maxResponseBytesFor(kind, context),
      semaphore: new Semaphore(1),
      stats: newRequestStats(),
      sharedKeys: [],
      unfinished: [],
    };
    // Calls end early enough for the last results to get out before Lambda stops the function.
    const remaining = context.getRemainingTimeInMillis?.() ?? 900_000;
    const deadline = this.startedAt + remaining - Math.min(5000, Math.max(200, remaining / 10));
    // The runtime's trace header names this function's own segment as the parent.
    const trace = kind === 'served' ? undefined : process.env._X_AMZN_TRACE_ID;
    this.call = {
      method,
      // A target with a user in it is refused, and the refusal is echoed and logged.
      uri: uri.replace(/^((?:\w+:)?\/\/)[^/?]*@/, '$1'),
      headers: trace ? withHeader(headers, 'X-Amzn-Trace-Id', trace) : headers,
      body: NO_BODY,
      deadline,
      scope,
    };
  }

  get kind(): EventKind {
    return this.#inbound.kind;
  }

  readBody(): void {
    const body = this.#inbound.body();
    if (body.length > MAX_REQUEST_BYTES)
      throw new Fault('tooLarge', `the body is larger than the limit of ${MAX_REQUEST_BYTES} bytes`);
    this.call = { ...this.call, body };
  }

  /** The reply as it will leave. */
  respond(reply: Reply): Reply {
    const { kind, call } = this;
    this.reply = fitsPrelude(reply, kind)
      ? reply
      : formatError(
          replyOf(
            new Fault('brokenReply', `the service answered ${reply.status}, but with more headers than AWS passes on`),
          ),
          call,
          standardError,
        );
    return this.reply;
  }

  /** The client has all it will get, or has left. */
  end(): void {
    this.#controller.abort('the request is over');
  }
}

export function logRequest(log: Log, { call, reply, startedAt }: Invocation): void {
  const { id, caller, stats } = call.scope;
  log('info', stats.batch ? 'batch' : 'request', {
    requestId: id,
    apiRequestId: caller.requestId === id ? undefined : caller.requestId,
    method: call.method,
    path: pathOf(call.uri),
    status: reply?.status,
    ...stats.batch,
    durationMs: Date.now() - startedAt,
  });
}
