import { type Reply, replyOf, type Send } from '../http/call.ts';
import { inflate, isKnownCoding } from '../http/compression.ts';
import { Fault, faultOf, messageOf } from '../http/errors.ts';
import { headerOf, listOf, mergeHeaders } from '../http/headers.ts';

/** Inflates a reply that Sheaf has to read. A streamed one goes on as it came. */
export const withInflation =
  (service: string, maxReplyBytes: number) =>
  (send: Send): Send => {
    const inflated = (reply: Reply): Reply => {
      if (reply.body.length === 0 || headerOf(reply.headers, 'content-encoding') === undefined) return reply;
      // Sheaf cannot read it, but the caller may, and the status stands.
      if (!listOf(reply.headers, 'content-encoding').every(isKnownCoding)) return reply;
      try {
        const body = inflate(reply, maxReplyBytes);
        const headers = mergeHeaders(reply.headers, [
          { name: 'Content-Encoding', values: [] },
          { name: 'Content-Length', values: [String(body.length)] },
        ]);
        return { status: reply.status, headers, body };
      } catch (error) {
        return replyOf(
          new Fault(
            faultOf(error).kind === 'tooLarge' ? 'replyTooLarge' : 'brokenReply',
            `service "${service}" answered ${reply.status}, but ${messageOf(error)}`,
          ),
        );
      }
    };
    return (call, signal) => (call.streamed ? send(call, signal) : send(call, signal).then(inflated));
  };
