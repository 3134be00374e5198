import { randomUUID } from 'node:crypto';
import { mkdir, open, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { codeOf } from '../../core/http/errors.ts';
import type { Blobs } from '../../core/ports/blobs.ts';
import { syncFolder } from '../store/files.ts';

/** A blob is a file. It is written under another name first, so that it appears whole. */
export const fileBlobs = (root: string): Blobs => ({
  async put(key, content) {
    const path = join(root, key);
    const draft = `${path}.${randomUUID()}`;
    await mkdir(dirname(path), { recursive: true, mode: 0o700 });
    try {
      await writeFile(draft, content, { mode: 0o600, flush: true });
      await rename(draft, path);
    } catch (error) {
      await rm(draft, { force: true });
      throw error;
    }
    await syncFolder(dirname(path));
  },

  get: (key, range) =>
    (range ? readPart(join(root, key), range.start, range.end) : readFile(join(root, key))).catch((error: unknown) =>
      codeOf(error) === 'ENOENT' ? undefined : Promise.reject(error),
    ),

  removeAll: (folder) => rm(join(root, folder), { recursive: true, force: true, maxRetries: 3 }),
});

async function readPart(path: string, start: number, end: number): Promise<Buffer> {
  const file = await open(path);
  const { buffer, bytesRead } = await file
    .read(Buffer.allocUnsafe(end - start), 0, end - start, start)
    .finally(() => file.close());
  return buffer.subarray(0, bytesRead);
}
