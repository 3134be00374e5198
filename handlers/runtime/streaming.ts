import type { Writable } from 'node:stream';
import middy from '@middy/core';
import type { Context } from 'aws-lambda';
import type { Reply } from '../../core/http/call.ts';
import { onAbort } from '../../core/scheduling/abort.ts';
import { Invocation } from './invocation.ts';
import { preludeOf } from './prelude.ts';

/** A Lambda handler in streaming mode. */
export type Handler = (event: unknown, responseStream: Writable, context: Context) => Promise<void>;

export type Chain<Event> = middy.MiddyfiedHandler<Event, Reply, Error, Context>;

/** Middy's early timeout is off: it ends once the reply is returned, and every call has a deadline of its own. */
export const replyChain = <Event>(): Chain<Event> => middy<Event, Reply>({ timeoutEarlyInMillis: 0 });

/**
 * Runs a middy chain for each invocation, and streams the reply that it returns. `afterReply` runs when the client has
 * its reply, so its time is not the client's.
 */
export function streamingHandler<Event>(
  chain: Chain<Event>,
  eventOf: (invocation: Invocation) => Event,
  afterReply: (invocation: Invocation) => void | Promise<void>,
): Handler {
  return awslambda.streamifyResponse(async (event: unknown, responseStream: Writable, context: Context) => {
    const invocation = new Invocation(event, context);
    const end = (): void => invocation.end();
    responseStream.on('close', end).on('error', end);
    try {
      await write(invocation.respond(await chain(eventOf(invocation), context)), invocation, responseStream);
    } finally {
      end();
      await Promise.allSettled(invocation.call.scope.unfinished);
      await afterReply(invocation);
    }
  }) as Handler;
}

/**
 * Middy's own streaming would cut a string through an emoji, and crash the runtime on a body that breaks off. Here such
 * a body rejects while the stream is open, which is how a function tells Lambda that its reply is incomplete.
 */
async function write(reply: Reply, { kind, call, signal }: Invocation, responseStream: Writable): Promise<void> {
  if (signal.aborted) return;
  // A direct invocation gets the bare body.
  const out: Writable =
    kind === 'direct'
      ? responseStream
      : awslambda.HttpResponseStream.from(responseStream, { ...preludeOf(reply, kind, call.method) });
  /** Waits for an event of the stream, or for the client to leave, after which none comes. */
  const until = (listen: (done: () => void) => void): Promise<void> =>
    new Promise((resolve) => {
      const stopListening = onAbort(signal, resolve);
      listen(() => {
        stopListening();
        resolve();
      });
    });

  // Also when it is empty, as the prelude leaves with the first write.
  let hasRoom = out.write(reply.body);
  // Not `for await`, which would end the stream when the client leaves: an idempotency key still wants the rest.
  for (const chunks = reply.stream?.[Symbol.asyncIterator](); chunks && !signal.aborted; ) {
    // Reading nothing ahead is what lets a slow client slow the fan-out.
    if (!hasRoom) await until((done) => out.once('drain', done));
    const { done, value } = await chunks.next();
    if (done || signal.aborted) break;
    hasRoom = value.length === 0 || out.write(value);
  }
  if (!signal.aborted) await until((done) => out.end(done));
}
