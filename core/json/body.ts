import { isAscii, isUtf8 } from 'node:buffer';
import type { Reply } from '../http/call.ts';
import { textOf } from '../http/charset.ts';
import { endToEnd } from '../http/forwarding.ts';
import { groupHeaders, type HeaderList, headerOf, headerText, withoutHeaders } from '../http/headers.ts';
import { isTextType, mediaParameterOf, mediaTypeOf } from '../http/media-type.ts';
import type { RawJson } from './raw.ts';
import { isJson } from './valid.ts';

type Content = Pick<Reply, 'headers' | 'body'>;

const isPlainUtf8 = ({ headers, body }: Content): boolean =>
  isAscii(body) || (/^utf-?8$/i.test(mediaParameterOf(headers, 'charset') ?? 'utf-8') && isUtf8(body));

/** A body that is JSON, as UTF-8 that can be spliced into other JSON; nothing if it is not JSON. */
export function jsonBytesOf(content: Content): Buffer | undefined {
  if (isPlainUtf8(content) && isJson(content.body)) return content.body;
  const bytes = Buffer.from(textOf(content) ?? '');
  return isJson(bytes) ? bytes : undefined;
}

export const rawJsonOf = (content: Content): RawJson | undefined => jsonBytesOf(content)?.toString().trim();

/** Any body as a JSON value: itself if it is JSON, null if it is empty, and otherwise its text or base64 beside its type. */
export function asJson(content: Content): Buffer | RawJson {
  if (content.body.length === 0) return 'null';
  const json = jsonBytesOf(content);
  if (json) return json;
  const type = mediaTypeOf(content.headers);
  const text = type === '' || isTextType(type) ? textOf(content) : undefined;
  const start = `{"content-type":${JSON.stringify(headerOf(content.headers, 'content-type') ?? null)}`;
  return text === undefined
    ? inBase64(`${start},"base64":"`, content.body, '"}')
    : `${start},"text":${JSON.stringify(text)}}`;
}

/** A multiple of three, so that only the last slice is padded. */
const SLICE_BYTES = 48 * 1024;

/** Slice by slice, as a string of the whole would stay in memory long after its use. */
function inBase64(before: string, bytes: Buffer, after: string): Buffer {
  const whole = Buffer.allocUnsafe(Buffer.byteLength(before + after) + 4 * Math.ceil(bytes.length / 3));
  let at = whole.write(before);
  for (let from = 0; from < bytes.length; from += SLICE_BYTES)
    at += whole.write(bytes.toString('base64', from, from + SLICE_BYTES), at, 'latin1');
  whole.write(after, at);
  return whole;
}

/** Microsoft's and SAP's clients look these up by their exact spelling. */
const SPELLINGS = new Map(
  ['Content-Type', 'ETag', 'Location', 'Retry-After'].map((name) => [name.toLowerCase(), name]),
);

export const spelled = (name: string): string => SPELLINGS.get(name.toLowerCase()) ?? name;

/** A reply's headers as an object of strings. Its length is left out, as the body is written anew. */
export const headersAsJson = (headers: HeaderList): object =>
  Object.fromEntries(
    groupHeaders(withoutHeaders(endToEnd(headers), /^content-length$/i)).map(({ name, values }) => [
      spelled(name),
      headerText(values.join(', ')),
    ]),
  );
