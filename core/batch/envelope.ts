import * as v from 'valibot';
import type { Call } from '../http/call.ts';
import { decodeText } from '../http/charset.ts';
import { Fault } from '../http/errors.ts';
import { FIELD_VALUE, TOKEN } from '../http/headers.ts';
import { isJsonType, mediaParameterOf, mediaTypeOf } from '../http/media-type.ts';
import { Scanner } from '../json/scan.ts';

/**
 * The JSON of a batch, checked and made safe for an ordinary parser: each `requests[i].body` has become a string that
 * holds its source text. A parser would round its numbers and balk at a key such as `__proto__`.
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
  return quoteBodies(decodeText(body, mediaParameterOf(headers, 'charset')));
}

function quoteBodies(text: string): string {
  const scanner = new Scanner(text);
  let quoted = '';
  let copied = 0;
  const quote = (): void => {
    const source = scanner.source();
    quoted += text.slice(copied, scanner.at - source.length) + JSON.stringify(source);
    copied = scanner.at;
  };
  const within = (key: string, visit: () => void): void => {
    if (scanner.peek() === '{') scanner.members((name) => (name === key ? visit() : scanner.skip()));
    else scanner.skip();
  };
  within('requests', () => (scanner.peek() === '[' ? scanner.items(() => within('body', quote)) : scanner.skip()));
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

export function checkCount(field: string, count: number, limit: number): void {
  if (count > limit) throw new Fault('invalidField', `${field}: has ${count} calls, and the limit is ${limit}`);
}
