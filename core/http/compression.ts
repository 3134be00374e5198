import { brotliDecompressSync, gunzipSync, inflateRawSync, inflateSync } from 'node:zlib';
import { codeOf, Fault } from './errors.ts';
import { type HeaderList, listOf } from './headers.ts';

type Inflate = (bytes: Buffer, options: { maxOutputLength: number }) => Buffer;

// Functions of our own, so that a deployed gateway loads zlib only when it meets a compressed body.
const gunzip: Inflate = (bytes, options) => gunzipSync(bytes, options);

const codings = new Map<string, Inflate>([
  ['identity', (bytes) => bytes],
  ['gzip', gunzip],
  ['x-gzip', gunzip],
  ['br', (bytes, options) => brotliDecompressSync(bytes, options)],
  // Some servers leave out the zlib wrapper, whose first four bits are 8.
  ['deflate', (bytes, options) => (((bytes[0] ?? 0) & 0x0f) === 8 ? inflateSync : inflateRawSync)(bytes, options)],
]);

export const canInflate = (coding: string): boolean => codings.has(coding.toLowerCase());

/** Some senders put a charset here, or a word for no coding at all. */
const NO_CODING = /^(?:utf-?\d+|iso-?8859-\d+|(?:us-)?ascii|windows-\d+|none|binary|[78]bit)$/i;

export const isKnownCoding = (coding: string): boolean => canInflate(coding) || NO_CODING.test(coding);

/** Undoes the `Content-Encoding` of a body, which may be `limit` bytes long at most, before or after. */
export function inflate({ headers, body }: { headers: HeaderList; body: Buffer }, limit: number): Buffer {
  if (body.length > limit) throw new Fault('tooLarge', `the body is larger than the limit of ${limit} bytes`);
  if (body.length === 0) return body;
  return listOf(headers, 'content-encoding').reduceRight((bytes, coding) => {
    if (NO_CODING.test(coding)) return bytes;
    const undo = codings.get(coding.toLowerCase());
    if (!undo) throw new Fault('wrongMediaType', `Content-Encoding must be gzip, deflate or br, got "${coding}"`);
    try {
      return undo(bytes, { maxOutputLength: limit });
    } catch (error) {
      throw codeOf(error) === 'ERR_BUFFER_TOO_LARGE'
        ? new Fault('tooLarge', `the body is larger than the limit of ${limit} bytes once inflated`)
        : new Fault('malformed', `the body is not valid ${coding}, which its Content-Encoding says it is`);
    }
  }, body);
}
