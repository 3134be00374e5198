import { createHash } from 'node:crypto';
import * as v from 'valibot';
import { Fault } from '../../http/errors.ts';
import { integer } from '../../json/validation.ts';
import { contentOf } from '../content.ts';
import { blobKeys, expiryOf, type FileRecord, fileRecord, keys, read, remove, update } from '../records.ts';
import { newId, ownFile, reserve, shownFile } from './files.ts';
import { formOf } from './form.ts';
import { type ApiRequest, bodyOf, type Endpoint, expiresAfter, notFound, ok, seconds } from './request.ts';

// The way past the size of one request. S3's own parts must have 5 MiB, which is more than Lambda takes, so each is a blob.

const OPEN_MS = 3_600_000;
const MAX_PARTS = 2000;

const announcement = v.object({
  bytes: integer(0, Infinity),
  filename: v.pipe(v.string(), v.maxLength(255, 'must be at most 255 characters long')),
  purpose: v.optional(v.string(), 'batch'),
  expires_after: expiresAfter,
});
const completion = v.object({ part_ids: v.array(v.string()), md5: v.nullish(v.string()) });

const shownUpload = (upload: FileRecord, status: string, file?: FileRecord): object => ({
  ...shownFile(upload),
  object: 'upload',
  status,
  file: file ? shownFile(file) : null,
});

async function ownUpload(request: ApiRequest): Promise<FileRecord> {
  const upload = await read(fileRecord, keys.upload(request.owner, request.id), request);
  if (!upload) throw notFound('upload', request.id);
  return upload;
}

const isComplete = (): Fault => new Fault('invalidField', 'the upload is complete already');

export const createUpload: Endpoint = async (request) => {
  const [id, createdAt] = [newId('upload_', request), request.clock.now()];
  const { expires_after: keep, ...announced } = bodyOf(announcement, request.call);
  const upload: FileRecord = {
    version: 1,
    expiresAt: createdAt + OPEN_MS,
    id,
    createdAt,
    ...announced,
    keepSeconds: keep?.seconds,
    blobs: [],
  };
  await reserve(keys.upload(request.owner, id), upload, request);
  return ok(shownUpload(upload, 'pending'));
};

export const addPart: Endpoint = async (request) => {
  const { id, owner, blobs, clock } = request;
  const content = formOf(request.call).get('data')?.content;
  if (!content?.length) throw new Fault('missingField', 'data: is required, and must not be empty');
  const partId = newId('part_', request);
  const part = { key: `${blobKeys.folder(id)}/${partId}`, bytes: content.length };
  const withPart = (upload: FileRecord): FileRecord => {
    if (upload.fileId) throw isComplete();
    const all = [...upload.blobs, part];
    // A client that has lost a reply sends that part again, so there is room for more than the file.
    if (part.bytes > upload.bytes || all.reduce((sum, { bytes }) => sum + bytes, 0) > 2 * upload.bytes)
      throw new Fault('tooLarge', `the parts are larger than the ${upload.bytes} bytes that the upload has announced`);
    if (all.length > MAX_PARTS) throw new Fault('tooLarge', `an upload may have ${MAX_PARTS} parts; make them larger`);
    return { ...upload, blobs: all, expiresAt: clock.now() + OPEN_MS };
  };
  withPart(await ownUpload(request));
  await blobs.put(part.key, content);
  await update(fileRecord, keys.upload(owner, id), withPart, request);
  return ok({ id: partId, object: 'upload.part', created_at: seconds(clock.now()), upload_id: id });
};

async function checkDigest(file: FileRecord, md5: string, { blobs }: ApiRequest): Promise<void> {
  const hash = createHash('md5');
  for await (const chunk of contentOf(file, blobs)) hash.update(chunk);
  const digest = hash.digest();
  if (md5.toLowerCase() !== digest.toString('hex') && md5 !== digest.toString('base64'))
    throw new Fault('invalidField', `md5: is not that of the parts, which is ${digest.toString('hex')}`);
}

export const completeUpload: Endpoint = async (request) => {
  const { id, owner, limits, clock, store } = request;
  const upload = await ownUpload(request);
  const byId = new Map(upload.blobs.map((part) => [part.key.slice(part.key.lastIndexOf('/') + 1), part]));
  const { part_ids: partIds, md5 } = bodyOf(completion, request.call);
  const blobs = partIds.map((partId, index) => {
    const part = byId.get(partId);
    if (!part) throw new Fault('invalidField', `part_ids[${index}]: is no part of this upload`);
    return part;
  });
  const bytes = blobs.reduce((sum, part) => sum + part.bytes, 0);
  if (bytes !== upload.bytes)
    throw new Fault(
      'invalidField',
      `part_ids: the parts have ${bytes} bytes, and the upload has announced ${upload.bytes}`,
    );

  // The file's id follows from the upload's, so a repeat of this request finds the same file.
  const fileId = id.replace('upload_', 'file-');
  const file = {
    ...upload,
    id: fileId,
    blobs,
    createdAt: clock.now(),
    expiresAt: expiryOf(clock.now(), limits, upload.keepSeconds),
  };
  if (md5) await checkDigest(file, md5, request);
  if (!upload.fileId) await store.put(keys.file(owner, fileId), JSON.stringify(file), undefined);
  await update(fileRecord, keys.upload(owner, id), (current) => ({ ...current, fileId }), request);
  return ok(shownUpload(upload, 'completed', await ownFile(fileId, request)));
};

export const cancelUpload: Endpoint = async (request) => {
  const upload = await ownUpload(request);
  if (upload.fileId) throw isComplete();
  await request.blobs.removeAll(blobKeys.folder(upload.id));
  await remove(keys.upload(request.owner, upload.id), request);
  return ok(shownUpload(upload, 'cancelled'));
};
