/** Text is written as UTF-8; bytes are spliced in as they are. */
export type Chunk = string | Buffer;

export function sizeOf(chunks: readonly Chunk[]): number {
  let bytes = 0;
  for (const chunk of chunks) bytes += typeof chunk === 'string' ? Buffer.byteLength(chunk) : chunk.length;
  return bytes;
}

export function join(chunks: readonly Chunk[]): Buffer {
  const joined = Buffer.allocUnsafe(sizeOf(chunks));
  let at = 0;
  for (const chunk of chunks) {
    if (typeof chunk === 'string') {
      at += joined.write(chunk, at);
    } else {
      joined.set(chunk, at);
      at += chunk.length;
    }
  }
  return joined;
}
