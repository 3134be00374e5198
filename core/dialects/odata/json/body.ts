import { isUtf8 } from 'node:buffer';
import type { Config } from '../../../config/schema.ts';
import { type Call, NO_BODY, type Reply } from '../../../http/call.ts';
import { textOf } from '../../../http/charset.ts';
import type { Chunk } from '../../../http/chunks.ts';
import { Fault } from '../../../http/errors.ts';
import { type HeaderList, headerOf, withHeader } from '../../../http/headers.ts';
import { inUtf8, isJsonType, mediaTypeOf } from '../../../http/media-type.ts';
import { jsonBytesOf } from '../../../json/body.ts';
import type { RawJson } from '../../../json/raw.ts';
import { isJson } from '../../../json/valid.ts';

// In both directions the type decides how a body is written: JSON as itself, `text/*` as a string, the rest as base64url.
// Microsoft Graph writes all but JSON as base64.

type Bodies = Config['jsonBatch']['bodies'];

/** A call's bytes, and its headers with a type that fits them. */
export function decodeBody(
  source: RawJson | undefined,
  method: string,
  headers: HeaderList,
  bodies: Bodies,
  field: string,
): Pick<Call, 'headers' | 'body'> {
  if (source === undefined || source === 'null') return { headers, body: NO_BODY };
  if (method === 'GET' || method === 'DELETE')
    throw new Fault('conflictingFields', `${field}: a ${method} has no body; leave it out`);

  const type = mediaTypeOf(headers);
  if (type === '')
    return { headers: withHeader(headers, 'Content-Type', 'application/json'), body: untypedJson(source) };
  if (isJsonType(type)) return { headers: inUtf8(headers), body: Buffer.from(source) };

  const text: string | undefined = source.startsWith('"') ? JSON.parse(source) : undefined;
  if (type.startsWith('text/') && bodies === 'odata') {
    if (text === undefined) throw new Fault('invalidField', `${field}: must be a string, as its type is ${type}`);
    return { headers: inUtf8(headers), body: Buffer.from(text) };
  }
  const digits = text?.replace(/\r?\n/g, '').replace(/={1,2}$/, '');
  if (digits === undefined || /[^\w+/-]/.test(digits) || digits.length % 4 === 1) {
    throw new Fault(
      'invalidField',
      `${field}: must be a ${bodies === 'graph' ? 'base64' : 'base64url'} string, as its type is ${type}`,
    );
  }
  return { headers, body: Buffer.from(digits, 'base64') };
}

/** Microsoft's Kiota-based TypeScript client leaves the type out, and writes the JSON in base64. */
function untypedJson(source: RawJson): Buffer {
  const decoded = Buffer.from(/^"([\w+/-]+)={0,2}"$/.exec(source)?.[1] ?? '', 'base64');
  return /^[[{]/.test(decoded.toString('latin1', 0, 1)) && isUtf8(decoded) && isJson(decoded)
    ? decoded
    : Buffer.from(source);
}

/** A reply's body as a JSON value, and the type by which a client will read it right. */
export function encodeBody(reply: Reply, bodies: Bodies): { readonly value: Chunk; readonly contentType: string } {
  const type = mediaTypeOf(reply.headers);
  const declared = headerOf(inUtf8(reply.headers), 'content-type');
  const claimsJson = isJsonType(type);

  const json = claimsJson || type === '' ? jsonBytesOf(reply) : undefined;
  if (json) return { value: json, contentType: declared || 'application/json' };

  if (bodies === 'graph') {
    const contentType = claimsJson
      ? 'text/plain'
      : headerOf(reply.headers, 'content-type') || 'application/octet-stream';
    return { value: `"${reply.body.toString('base64')}"`, contentType };
  }
  const claimsText = claimsJson || type.startsWith('text/');
  const text = claimsText ? textOf(reply) : undefined;
  if (text !== undefined)
    return { value: JSON.stringify(text), contentType: claimsJson || !declared ? 'text/plain' : declared };

  const contentType = (!claimsText && headerOf(reply.headers, 'content-type')) || 'application/octet-stream';
  return { value: `"${reply.body.toString('base64url')}"`, contentType };
}
