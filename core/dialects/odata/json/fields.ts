import { type Reply, succeeded } from '../../../http/call.ts';
import { Fault } from '../../../http/errors.ts';
import { withoutHeaders } from '../../../http/headers.ts';
import { inUtf8, isJsonType, mediaTypeOf } from '../../../http/media-type.ts';
import { rawJsonOf } from '../../../json/body.ts';
import { parseSelection, select } from '../../../json/partial-response.ts';

export type Trim = (reply: Reply) => Reply;

/** Trims a successful JSON reply to the `fields` of its request. An error stays whole. */
export function trimmer(fields: string, field: string): Trim {
  const selection = parseSelection(fields, field);
  return (reply) => {
    const type = mediaTypeOf(reply.headers);
    const json = succeeded(reply) && (type === '' || isJsonType(type)) ? rawJsonOf(reply) : undefined;
    if (json === undefined) return reply;
    try {
      const headers = withoutHeaders(inUtf8(reply.headers), /^(?:content-(?:length|md5|digest)|(?:repr-)?digest)$/i);
      return { ...reply, headers, body: Buffer.from(select(json, selection)) };
    } catch (error) {
      // It is nested too deep to be trimmed, and is no less a success for that.
      if (error instanceof Fault) return reply;
      throw error;
    }
  };
}
