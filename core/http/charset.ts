import { isAscii, isUtf8 } from 'node:buffer';
import { TextDecoder } from 'node:util';
import { Fault } from './errors.ts';
import type { HeaderList } from './headers.ts';
import { mediaParameterOf } from './media-type.ts';

/** How bytes give their encoding away: by a byte-order mark, or by the zeros around an ASCII first character. */
const SIGNATURES: readonly (readonly [RegExp, string])[] = [
  [/^efbbbf/, 'utf-8'],
  [/^(?:fffe0000|0000feff|000000..|..000000)/, 'utf-32'],
  [/^(?:fffe|..00)/, 'utf-16le'],
  [/^(?:feff|00..)/, 'utf-16be'],
];

/** Bytes 0x80 to 0x9f of Windows-1252. Node 20's decoder takes them for Latin-1's control characters. */
const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';

/** Picks the encoding from a text's first four bytes, or else takes the declared one, or else UTF-8. */
export function charsetOf(start: Buffer, declared: string | undefined): string {
  const hex = start.toString('hex', 0, 4);
  return SIGNATURES.find(([signature]) => signature.test(hex))?.[1] ?? (declared?.toLowerCase() || 'utf-8');
}

/** Decodes a text chunk by chunk, dropping its byte-order mark. Call it without bytes at the end. It never guesses. */
export function decoderFor(charset: string): (bytes?: Buffer) => string {
  let decoder: TextDecoder;
  try {
    decoder = new TextDecoder(charset, { fatal: true });
  } catch {
    throw new Fault(
      'wrongMediaType',
      `the charset ${JSON.stringify(charset)} is not supported; use UTF-8, or a name such as windows-1252`,
    );
  }
  const invalid = (): Fault =>
    new Fault('malformed', `the bytes are not valid ${charset.toUpperCase()}; use UTF-8, or declare the real charset`);
  if (decoder.encoding === 'windows-1252') {
    return (bytes) => {
      if (charset.endsWith('ascii') && bytes?.some((byte) => byte > 0x7f)) throw invalid();
      return (bytes?.toString('latin1') ?? '').replace(/[\x80-\x9f]/g, (c) =>
        WINDOWS_1252.charAt(c.charCodeAt(0) - 0x80),
      );
    };
  }
  return (bytes) => {
    try {
      return decoder.decode(bytes, { stream: bytes !== undefined });
    } catch {
      throw invalid();
    }
  };
}

export function decodeText(bytes: Buffer, declared?: string): string {
  const charset = charsetOf(bytes, declared);
  if (charset === 'utf-8' && isAscii(bytes)) return bytes.toString('latin1');
  const decode = decoderFor(charset);
  return decode(bytes) + decode();
}

/** A body as text, or nothing if it is none in its charset. */
export function textOf({ headers, body }: { headers: HeaderList; body: Buffer }): string | undefined {
  const declared = mediaParameterOf(headers, 'charset');
  // A decoder would first set aside several times the size of an image.
  if (charsetOf(body, declared) === 'utf-8' && !isUtf8(body)) return undefined;
  try {
    return decodeText(body, declared);
  } catch {
    return undefined;
  }
}
