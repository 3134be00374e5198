import { type Reply, replyOf, type Send } from '../http/call.ts';
import { inflate } from '../http/compression.ts';
import { Fault, messageOf } from '../http/errors.ts';
import { headerOf, mergeHeaders } from '../http/headers.ts';

/** Inflates a reply that Sheaf has to read. A streamed one goes on as it came. */
export const withInflation =
  (service: string, maxReplyBytes: number) =>
  (send: Send): Send => {
    const inflated = (reply: Reply): Reply => {
      if (reply.body.length === 0 || headerOf(reply.headers, 'content-encoding') === undefined) return reply;
      try {
        const body = inflate(reply, maxReplyBytes);
        const headers = mergeHeaders(reply.headers, [
          { name: 'Content-Encoding', values: [] },
          { name: 'Content-Length', values: [String(body.length)] },
        ]);
        return { status: reply.status, headers, body };
      } catch (error) {
        return replyOf(
          new Fault('brokenReply', `service "${service}" answered ${reply.status}, but ${messageOf(error)}`),
        );
      }
    };
    return (call, signal) => (call.streamed ? send(call, signal) : send(call, signal).then(inflated));
  };
