import { type Blobs, readRange } from '../ports/blobs.ts';
import type { FileRecord } from './records.ts';

/** A file's bytes, or a range of them, across its blobs. */
export async function* contentOf(file: FileRecord, blobs: Blobs, start = 0, end = file.bytes): AsyncGenerator<Buffer> {
  let offset = 0;
  for (const { key, bytes } of file.blobs) {
    yield* readRange(blobs, key, Math.max(0, start - offset), Math.min(bytes, end - offset));
    offset += bytes;
  }
}

/** Removes a file's bytes. They are in its own folder, or in that of the upload that made it. */
export async function removeContent({ blobs: parts }: FileRecord, blobs: Blobs): Promise<void> {
  for (const folder of new Set(parts.map(({ key }) => key.slice(0, key.lastIndexOf('/')))))
    await blobs.removeAll(folder);
}
