import type { Encoding, EncodingContext } from '../../../batch/dialect.ts';
import { allowsBody } from '../../../http/call.ts';
import { withHeader } from '../../../http/headers.ts';
import { headersAsJson } from '../../../json/body.ts';
import { encodeBody } from './body.ts';
import type { JsonBatchEntry } from './decode.ts';
import { timer } from './timings.ts';

export function encode({ config, startedAt }: EncodingContext<JsonBatchEntry>): Encoding<JsonBatchEntry> {
  const timingOf = timer(startedAt);
  return {
    status: 200,
    contentType: 'application/json',
    open: '{"responses":[',
    separator: ',\n',
    close: ']}',
    result({ entry, reply: whole, finishedAt }) {
      const reply = entry.trim?.(whole) ?? whole;
      const body =
        reply.body.length > 0 && allowsBody(reply.status) ? encodeBody(reply, config.jsonBatch.bodies) : undefined;
      const headers = headersAsJson(body ? withHeader(reply.headers, 'Content-Type', body.contentType) : reply.headers);
      const timing = timingOf(entry, finishedAt);
      const head = JSON.stringify({ id: entry.id, atomicityGroup: entry.unit, status: reply.status, headers, timing });
      // Graph's client fails on a 204 that has a `body`, even a null one.
      return body ? [`${head.slice(0, -1)},"body":`, body.value, '}'] : [head];
    },
  };
}
