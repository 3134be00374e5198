/** Large byte strings by key. A blob appears whole or not at all. A key is made of letters, digits, "_", "-" and "/". */
export interface Blobs {
  put(key: string, content: Buffer | AsyncIterable<Buffer>): Promise<void>;
  /** Nothing, if there is no such blob. A range ends before `end`, or with the blob; it must start within it. */
  get(key: string, range?: { readonly start: number; readonly end: number }): Promise<Buffer | undefined>;
  /** Removes each blob whose key starts with `folder` and a slash. */
  removeAll(folder: string): Promise<void>;
  /** A URL from which anyone can download the blob for a few minutes, if the store has such. */
  link?(key: string): Promise<string>;
}

const READ_BYTES = 1024 * 1024;

/** A range of a blob, a megabyte at a time. */
export async function* readRange(blobs: Blobs, key: string, start: number, end: number): AsyncGenerator<Buffer> {
  for (let at = start; at < end; at += READ_BYTES) {
    const bytes = await blobs.get(key, { start: at, end: Math.min(end, at + READ_BYTES) });
    if (!bytes) throw new MissingBlob(`the blob ${key} has gone`);
    yield bytes;
  }
}

export class MissingBlob extends Error {}
