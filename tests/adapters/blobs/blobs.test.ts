import { randomBytes, randomUUID } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { fileBlobs } from '../../../adapters/blobs/files.ts';
import { s3Blobs } from '../../../adapters/blobs/s3.ts';
import { MissingBlob, readRange } from '../../../core/ports/blobs.ts';
import { startBucketAndQueue } from '../../support/aws.ts';
import { scratch } from '../../support/cleanup.ts';

const MB = 1024 * 1024;

async function* inChunks(bytes, size) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

describe.each([
  ['files', async () => fileBlobs(scratch())],
  ['S3', async () => s3Blobs((await startBucketAndQueue()).env.SHEAF_BUCKET)],
])('blobs in %s', (name, start) => {
  let blobs;
  let folder;
  let key;
  beforeAll(async () => {
    blobs = await start();
  });
  beforeEach(() => {
    folder = `work/${randomUUID()}`;
    key = `${folder}/blob`;
  });

  test('a blob that is not there is nothing, and a fault for one who reads a range of it', async () => {
    expect([await blobs.get(key), await blobs.get(key, { start: 0, end: 1 })]).toEqual([undefined, undefined]);
    await expect(buffer(readRange(blobs, key, 0, 1))).rejects.toThrow(MissingBlob);
  });

  test.each([0, 1, 6 * MB, 12 * MB + 1])('%i bytes come back as they were put, whole or as a stream', async (size) => {
    const bytes = randomBytes(size);
    await blobs.put(key, bytes);
    await blobs.put(`${key}-streamed`, inChunks(bytes, 999_999));
    expect((await blobs.get(key)).equals(bytes)).toBe(true);
    expect((await buffer(readRange(blobs, `${key}-streamed`, 0, size))).equals(bytes)).toBe(true);
  });

  test('a second put replaces the first, and a range ends before its end or with the blob', async () => {
    await blobs.put(key, Buffer.from('a longer text than the next'));
    await blobs.put(key, Buffer.from('orchard'));
    expect(`${await blobs.get(key, { start: 1, end: 4 })} ${await blobs.get(key, { start: 3, end: 99 })}`).toBe(
      'rch hard',
    );
  });

  test.each([10, 7 * MB])('a stream that fails after %i bytes leaves the blob as it was', async (size) => {
    await blobs.put(key, Buffer.from('old'));
    async function* failing() {
      yield Buffer.alloc(size);
      throw new MissingBlob('the source has gone');
    }
    await expect(blobs.put(key, failing())).rejects.toThrow(MissingBlob);
    expect(String(await blobs.get(key))).toBe('old');
  });

  test('removing a folder spares one whose name starts the same, and may be repeated', async () => {
    const keys = [key, `${folder}/deeper/blob`, `${folder}-output/blob`];
    for (const one of keys) await blobs.put(one, Buffer.from('x'));
    await blobs.removeAll(folder);
    await blobs.removeAll(folder);
    expect((await Promise.all(keys.map((one) => blobs.get(one)))).map(Boolean)).toEqual([false, false, true]);
  });

  test('a link, where there is one, gives the blob without credentials', async () => {
    await blobs.put(key, Buffer.from('pear'));
    const link = await blobs.link?.(key);
    expect(link && (await (await fetch(link)).text())).toBe(name === 'S3' ? 'pear' : undefined);
  });
});
