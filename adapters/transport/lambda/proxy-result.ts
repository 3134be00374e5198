import * as v from 'valibot';
import { jsonReply, type Reply } from '../../../core/http/call.ts';
import { FIELD_VALUE, type Header, headerBytes, headerOf, TOKEN, withoutHeaders } from '../../../core/http/headers.ts';
import { inUtf8 } from '../../../core/http/media-type.ts';
import { dictionary } from '../../../core/json/validation.ts';
import type { Payload } from '../../../core/routing/proxy-event.ts';

const name = v.pipe(v.string(), v.regex(TOKEN));
const value = v.pipe(
  v.union([v.string(), v.number(), v.boolean()]),
  v.transform(String),
  v.regex(FIELD_VALUE),
  v.transform(headerBytes),
);

const json = v.pipe(v.string(), v.parseJson());

const proxyResult = v.object({
  statusCode: v.pipe(
    v.union([v.number(), v.string()]),
    v.transform(Number),
    v.integer(),
    v.minValue(200),
    v.maxValue(599),
  ),
  headers: v.nullish(dictionary(name, v.nullable(value)), {}),
  multiValueHeaders: v.nullish(dictionary(name, v.array(value)), {}),
  cookies: v.nullish(v.array(value), []),
  body: v.nullish(v.string(), ''),
  isBase64Encoded: v.nullish(v.boolean(), false),
});

/** Reads what a function returned as API Gateway would. Nothing, if API Gateway would call it malformed. */
export function replyOfResult(text: string, payload: Payload): Reply | undefined {
  const { success, output: result } = v.safeParse(json, text);
  if (!success) return undefined;
  // Under payload 2.0 any other JSON is the body itself, and a string is its text.
  if (payload === '2.0' && Object(result).statusCode === undefined)
    return jsonReply(200, typeof result === 'string' ? result : text);
  const parsed = v.safeParse(proxyResult, result);
  if (!parsed.success) return undefined;
  const { statusCode, headers, multiValueHeaders, cookies, body, isBase64Encoded } = parsed.output;

  const repeated = Object.entries(payload === '2.0' ? {} : multiValueHeaders).flatMap(([key, values]) =>
    values.map((one): Header => [key, one]),
  );
  const isRepeated = (key: string, one: string): boolean =>
    repeated.some((other) => other[1] === one && other[0].toLowerCase() === key.toLowerCase());
  const single = Object.entries(headers).flatMap(([key, one]): Header[] =>
    one === null || isRepeated(key, one) ? [] : [[key, one]],
  );
  const all = [...single, ...repeated, ...cookies.map((cookie): Header => ['Set-Cookie', cookie])];
  if (body !== '' && headerOf(all, 'content-type') === undefined) all.push(['Content-Type', 'application/json']);

  // A function's own idea of the length is often in characters.
  const kept = withoutHeaders(all, /^content-length$/i);
  return {
    status: statusCode,
    headers: isBase64Encoded ? kept : inUtf8(kept),
    body: Buffer.from(body, isBase64Encoded ? 'base64' : 'utf8'),
  };
}
