import * as v from 'valibot';
import type { Call } from '../http/call.ts';
import { decodeText } from '../http/charset.ts';
import { Fault } from '../http/errors.ts';
import { FIELD_VALUE, type HeaderEdit, headerBytes, MAX_HEADERS, TOKEN } from '../http/headers.ts';
import { isJsonType, mediaParameterOf, mediaTypeOf } from '../http/media-type.ts';
import { MAX_NESTING, Scanner } from '../json/scan.ts';
import { isJson } from '../json/valid.ts';
import { dictionary } from '../json/validation.ts';

/**
 * The JSON of a batch, checked and made safe for an ordinary parser: the `body` and `parameters` of each call have become strings that
 * hold their source text. A parser would round its numbers and balk at a key such as `__proto__`.
 */
export function envelopeText({ headers, body }: Call): string {
  if (body.length === 0) throw new Fault('missingBody', 'the body is missing; send JSON such as {"requests": […]}');
  // Strict on purpose: any web page can make a browser POST a form or plain text, cookies and all, without a preflight.
  const type = mediaTypeOf(headers);
  if (!isJsonType(type)) {
    throw new Fault(
      'wrongMediaType',
      `Content-Type: must be application/json, got ${type === '' ? 'none' : `"${type}"`}`,
    );
  }
  const text = decodeText(body, mediaParameterOf(headers, 'charset'));
  // A batch of reads has nothing to quote, and the quick check does.
  const isPlain = text.length === body.length && !MAY_HAVE_RAW_KEY.test(text) && isJson(body, MAX_NESTING);
  return isPlain ? text : quoteBodies(text);
}

const LISTS = ['requests', 'selections'];
const RAW_KEYS = ['body', 'parameters'];
const MAY_HAVE_RAW_KEY = /\\u|"(?:body|parameters)"/;

function quoteBodies(text: string): string {
  const scanner = new Scanner(text);
  let quoted = '';
  let copied = 0;
  const quote = (): void => {
    const source = scanner.source();
    quoted += text.slice(copied, scanner.at - source.length) + JSON.stringify(source);
    copied = scanner.at;
  };
  const within = (keys: readonly string[], visit: () => void): void => {
    if (scanner.peek() === '{') scanner.members((name) => (keys.includes(name) ? visit() : scanner.skip()));
    else scanner.skip();
  };
  within(LISTS, () => (scanner.peek() === '[' ? scanner.items(() => within(RAW_KEYS, quote)) : scanner.skip()));
  scanner.end();
  return quoted + text.slice(copied);
}

/** CONNECT would ask for a tunnel, and TRACE would echo the headers that an inner call cannot see. */
export const isMethod = (text: string): boolean => TOKEN.test(text) && !/^(?:connect|trace)$/i.test(text);

export const methodField = v.pipe(
  v.string(),
  v.check(isMethod, 'must be a method such as GET or POST'),
  v.toUpperCase(),
);
export const headerNameField = v.pipe(
  v.string(),
  v.regex(TOKEN, 'must be a header name, without spaces, ":", CR or LF'),
);
export const headerValueField = v.pipe(
  v.string(),
  v.regex(FIELD_VALUE, 'must not contain CR, LF or another control character'),
);

/** A call's own headers as an object, and as the edits that they stand for. */
export const headersField = v.pipe(
  dictionary(headerNameField, headerValueField),
  v.maxEntries(MAX_HEADERS, `must have at most ${MAX_HEADERS} headers`),
  v.transform((headers) =>
    Object.entries(headers).map(([name, value]): HeaderEdit => ({ name, values: [headerBytes(value)] })),
  ),
);

export function checkCount(field: string, count: number, limit: number): void {
  if (count > limit) throw new Fault('invalidField', `${field}: has ${count} calls, and the limit is ${limit}`);
}
