import * as s3 from '@aws-sdk/client-s3';
import { getSignedUrl } from '@aws-sdk/s3-request-presigner';
import type { Blobs } from '../../core/ports/blobs.ts';

/** S3 wants at least 5 MiB in each part but the last. */
const PART_BYTES = 6 * 1024 * 1024;
const LINK_SECONDS = 300;

export function s3Blobs(Bucket: string): Blobs {
  const client = new s3.S3Client({
    // A local endpoint has no host for each bucket.
    forcePathStyle: Boolean(process.env.AWS_ENDPOINT_URL_S3 ?? process.env.AWS_ENDPOINT_URL),
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
    requestHandler: { connectionTimeout: 5000, socketTimeout: 30_000 },
  });

  async function putInParts(Key: string, first: Buffer, others: AsyncIterator<Buffer>): Promise<void> {
    const { UploadId } = await client.send(new s3.CreateMultipartUploadCommand({ Bucket, Key }));
    const upload = { Bucket, Key, UploadId };
    try {
      const Parts: s3.CompletedPart[] = [];
      for (let Body: Buffer | undefined = first; Body; Body = (await others.next()).value) {
        const PartNumber = Parts.length + 1;
        Parts.push({
          PartNumber,
          ETag: (await client.send(new s3.UploadPartCommand({ ...upload, PartNumber, Body }))).ETag,
        });
      }
      await client.send(new s3.CompleteMultipartUploadCommand({ ...upload, MultipartUpload: { Parts } }));
    } catch (error) {
      // The bucket's lifecycle rule does this too, if it fails here.
      await client.send(new s3.AbortMultipartUploadCommand(upload)).catch(() => {});
      throw error;
    }
  }

  return {
    async put(Key, content) {
      const parts = inParts(Buffer.isBuffer(content) ? [content] : content);
      const isSmall = Buffer.isBuffer(content) && content.length < PART_BYTES;
      const Body = isSmall ? content : ((await parts.next()).value ?? Buffer.alloc(0));
      if (Body.length === PART_BYTES) await putInParts(Key, Body, parts);
      else await client.send(new s3.PutObjectCommand({ Bucket, Key, Body }));
    },

    async get(Key, range) {
      try {
        const { Body } = await client.send(
          new s3.GetObjectCommand({ Bucket, Key, Range: range && `bytes=${range.start}-${range.end - 1}` }),
        );
        const bytes = await Body?.transformToByteArray();
        return bytes && Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
      } catch (error) {
        if (error instanceof s3.NoSuchKey) return undefined;
        throw error;
      }
    },

    async removeAll(folder) {
      for await (const { Contents = [] } of s3.paginateListObjectsV2({ client }, { Bucket, Prefix: `${folder}/` })) {
        if (Contents.length > 0)
          await client.send(
            new s3.DeleteObjectsCommand({
              Bucket,
              Delete: { Objects: Contents.map(({ Key }) => ({ Key })), Quiet: true },
            }),
          );
      }
    },

    link: (Key) => getSignedUrl(client, new s3.GetObjectCommand({ Bucket, Key }), { expiresIn: LINK_SECONDS }),
  };
}

/** Each is valid until the next is asked for, as they share one buffer. Only the last may be smaller. */
async function* inParts(chunks: Iterable<Buffer> | AsyncIterable<Buffer>): AsyncGenerator<Buffer, undefined> {
  const part = Buffer.allocUnsafe(PART_BYTES);
  let filled = 0;
  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length; ) {
      const copied = chunk.copy(part, filled, at);
      [at, filled] = [at + copied, (filled + copied) % PART_BYTES];
      if (filled === 0) yield part;
    }
  }
  if (filled > 0) yield part.subarray(0, filled);
}
