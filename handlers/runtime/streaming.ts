import type { Writable } from 'node:stream';
import middy from '@middy/core';
import { executionModeStreamifyResponse } from '@middy/core/StreamifyResponse';
import type { Context } from 'aws-lambda';
import { Invocation } from './invocation.ts';
import type { StreamedResponse } from './response.ts';

/** A Lambda handler in streaming mode. */
export type Handler = (event: unknown, responseStream: Writable, context: Context) => Promise<void>;

export type Chain<Event> = middy.MiddyfiedHandler<Event, StreamedResponse, Error, Context>;

/** Middy's early timeout is off: it ends once the stream is returned, and every call has a deadline of its own. */
export const streamingChain = <Event>(): Chain<Event> =>
  middy<Event, StreamedResponse>({ executionMode: executionModeStreamifyResponse, timeoutEarlyInMillis: 0 });

/**
 * Runs a middy chain for each invocation, and does around it what needs the response stream, which middy keeps to itself.
 * `afterReply` runs when the client has its reply, so its time is not the client's.
 */
export function streamingHandler<Event>(
  chain: Chain<Event>,
  eventOf: (invocation: Invocation) => Event,
  afterReply: (invocation: Invocation) => void | Promise<void>,
): Handler {
  // Middy's types do not know that a streaming handler takes the stream as well.
  const run = chain as unknown as Handler;
  return awslambda.streamifyResponse(async (event: unknown, responseStream: Writable, context: Context) => {
    const invocation = new Invocation(event, context);
    responseStream.once('close', () => invocation.end());
    try {
      // Rejecting while the stream is open is how a function tells Lambda that its reply is incomplete.
      await Promise.race([run(eventOf(invocation), responseStream, context), invocation.broken]);
    } finally {
      invocation.end();
      await Promise.allSettled(invocation.call.scope.unfinished);
      await afterReply(invocation);
    }
  }) as Handler;
}
