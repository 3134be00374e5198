import type { Call } from '../../http/call.ts';
import { headerOf } from '../../http/headers.ts';
import { isJsonType, mediaTypeOf } from '../../http/media-type.ts';

const KEY = [Buffer.from('"included"'), Buffer.from('"included"', 'utf16le').subarray(0, -1)];

/** A quick look that spares nearly every write the cost of a close one. */
export function mayInclude({ method, headers, body }: Call): boolean {
  if ((method !== 'POST' && method !== 'PATCH') || body.length === 0) return false;
  if (headerOf(headers, 'content-encoding') === undefined && !KEY.some((key) => body.includes(key))) return false;
  const type = mediaTypeOf(headers);
  return type === '' || isJsonType(type);
}
