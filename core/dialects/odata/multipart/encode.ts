import type { Encoding, EncodingContext } from '../../../batch/dialect.ts';
import { replyChunks } from '../../../batch/http-part.ts';
import type { Reply } from '../../../http/call.ts';
import type { Header } from '../../../http/headers.ts';
import { inUtf8, isJsonType, mediaTypeOf } from '../../../http/media-type.ts';
import { jsonBytesOf, spelled } from '../../../json/body.ts';
import { oneLine } from '../../../json/raw.ts';
import type { PartEntry } from './decode.ts';
import { continuing, isVersion2, isVersion4 } from './version.ts';

/** Clients pick this apart with regular expressions, so the boundaries are unquoted, and named as they expect. */
export function encode({ request, uuid }: EncodingContext<PartEntry>): Encoding<PartEntry> {
  const id = uuid();
  const boundary = `batchresponse_${id}`;
  const delimiter = `\r\n--${boundary}`;
  const preference = continuing(request);
  const headers: (Header | false)[] = [
    isVersion4(request) && ['OData-Version', '4.0'],
    isVersion2(request) && ['DataServiceVersion', '2.0'],
    preference !== undefined && ['Preference-Applied', preference],
  ];
  return {
    status: isVersion2(request) ? 202 : 200,
    contentType: `multipart/mixed; boundary=${boundary}`,
    headers: headers.filter((header) => header !== false),
    open: `--${boundary}`,
    separator: '',
    close: '--\r\n',
    result({ entry: { contentId, call, unit, opensSet, closesSet }, reply, failure }) {
      // A change set that has failed is one part, with the error. SAP's client takes a nested one for success.
      if (failure === 'sibling') return [];
      const head = `\r\nContent-Type: application/http\r\nContent-Transfer-Encoding: binary\r\n${contentId === undefined ? '' : `Content-ID: ${contentId}\r\n`}`;
      const chunks = replyChunks(head, call.method, readable(reply));
      if (unit === undefined || failure) return [...chunks, delimiter];

      const inner = `changesetresponse_${id}_${unit.replace(/\D/g, '').padStart(6, '0')}`;
      const opening = opensSet ? `\r\nContent-Type: multipart/mixed; boundary=${inner}\r\n\r\n--${inner}` : '';
      return [opening, ...chunks, `\r\n--${inner}${closesSet ? `--${delimiter}` : ''}`];
    },
  };
}

/** SAP's client reads JSON that has a line end in it as an empty object. */
function readable(reply: Reply): Reply {
  const type = mediaTypeOf(reply.headers);
  const hasLines = (type === '' || isJsonType(type)) && (reply.body.includes(0x0a) || reply.body.includes(0x0d));
  const json = hasLines ? jsonBytesOf(reply) : undefined;
  return {
    ...reply,
    headers: (json ? inUtf8(reply.headers) : reply.headers).map(([name, value]) => [spelled(name), value]),
    body: json ? Buffer.from(oneLine(json.toString())) : reply.body,
  };
}
