import { NO_BODY } from '../../http/call.ts';
import { Fault } from '../../http/errors.ts';
import { type Header, headerOf } from '../../http/headers.ts';
import { parameterOf } from '../../http/uri.ts';
import { validate } from '../../json/validation.ts';
import { contentOf, removeContent } from '../content.ts';
import { blobKeys, expiryOf, type FileRecord, fileRecord, keys, list, read, remove } from '../records.ts';
import { formOf } from './form.ts';
import { type ApiRequest, type Endpoint, expiresAfter, notFound, ok, page, seconds } from './request.ts';

export const shownFile = ({ id, bytes, createdAt, expiresAt, filename, purpose }: FileRecord): object => ({
  id,
  object: 'file',
  bytes,
  created_at: seconds(createdAt),
  expires_at: seconds(expiresAt),
  filename,
  purpose,
  status: 'processed',
});

/** However small, a file counts as this much, which bounds the number of them too. */
const MIN_COUNTED_BYTES = 1024 * 1024;

/** Throws if the owner has more stored than it may. */
export async function checkStored(request: ApiRequest): Promise<void> {
  const { owner, limits } = request;
  const all = (
    await Promise.all([keys.file(owner), keys.upload(owner)].map((prefix) => list(fileRecord, prefix, request)))
  ).flat();
  const least = Math.min(MIN_COUNTED_BYTES, limits.maxOwnerBytes / 1000);
  if (all.reduce((sum, { bytes, fileId }) => sum + (fileId ? 0 : Math.max(least, bytes)), 0) > limits.maxOwnerBytes)
    throw new Fault(
      'tooLarge',
      `you would have more stored than the limit of ${limits.maxOwnerBytes} bytes (maxOwnerBytes); delete some files`,
    );
}

/** Stores the record of a file or an upload, if the limits allow it. It is counted first, so that two cannot both slip in. */
export async function reserve(key: string, record: FileRecord, request: ApiRequest): Promise<string | undefined> {
  const { maxJobBytes } = request.limits;
  if (record.purpose !== 'batch') throw new Fault('invalidField', 'purpose: must be "batch"');
  if (record.bytes === 0) throw new Fault('invalidField', 'file: is empty');
  if (record.bytes > maxJobBytes)
    throw new Fault('tooLarge', `the file has ${record.bytes} bytes, and the limit is ${maxJobBytes} (maxJobBytes)`);
  const revision = await request.store.put(key, JSON.stringify(record), undefined);
  await checkStored(request).catch(async (error: unknown) => {
    await remove(key, request);
    throw error;
  });
  return revision;
}

export const newId = (prefix: string, { clock }: ApiRequest): string => prefix + clock.uuid().replaceAll('-', '');

export const createFile: Endpoint = async (request) => {
  const { call, owner, limits, clock, blobs } = request;
  const form = formOf(call);
  const file = form.get('file');
  if (!file) throw new Fault('missingField', 'file: is required');
  const [id, createdAt, bytes] = [newId('file-', request), clock.now(), file.content.length];
  const key = `${blobKeys.folder(id)}/content`;
  const asked = form.get('expires_after[seconds]')?.content.toString();
  const keep = validate(expiresAfter, asked && { seconds: Number(asked) }, 'expires_after', 'expires_after.');
  const record: FileRecord = {
    version: 1,
    expiresAt: expiryOf(createdAt, limits, keep?.seconds),
    id,
    createdAt,
    filename: (file.filename ?? 'file').slice(0, 255),
    purpose: form.get('purpose')?.content.toString() ?? 'batch',
    bytes,
    blobs: [{ key, bytes }],
  };
  await reserve(keys.file(owner, id), record, request);
  await blobs.put(key, file.content).catch(async (error: unknown) => {
    await remove(keys.file(owner, id), request);
    throw error;
  });
  return ok(shownFile(record));
};

const FILE_ID = /^[\w-]{1,80}$/;

export async function ownFile(id: string, request: ApiRequest): Promise<FileRecord> {
  const file = FILE_ID.test(id) ? await read(fileRecord, keys.file(request.owner, id), request) : undefined;
  if (!file) throw notFound('file', id);
  return file;
}

export const getFile: Endpoint = async (request) => ok(shownFile(await ownFile(request.id, request)));

export const listFiles: Endpoint = async (request) => {
  const purpose = parameterOf(request.call.uri, 'purpose');
  const files = (await list(fileRecord, keys.file(request.owner), request)).filter(
    (file) => file.purpose === (purpose ?? file.purpose),
  );
  const after = parameterOf(request.call.uri, 'after') ?? '';
  const isGone = FILE_ID.test(after) && !files.some(({ id }) => id === after);
  const deleted = isGone ? await read(fileRecord, keys.deleted(request.owner, after), request) : undefined;
  return page(request.call, deleted ? [...files, deleted] : files, ({ createdAt }) => createdAt, shownFile);
};

const CURSOR_MS = 600_000;

export const deleteFile: Endpoint = async (request) => {
  const { id, owner, blobs, store, clock } = request;
  const file = await ownFile(id, request);
  await removeContent(file, blobs);
  const deleted: FileRecord = { ...file, filename: '', blobs: [], expiresAt: clock.now() + CURSOR_MS };
  await store.put(keys.deleted(owner, id), JSON.stringify(deleted), undefined);
  await remove(keys.file(owner, id), request);
  return ok({ id, object: 'file', deleted: true });
};

/** Lambda slows a reply down past about this much, so a larger file comes straight from the bucket. */
const MAX_DIRECT_BYTES = 5_000_000;

export const getContent: Endpoint = async (request) => {
  const { call, id, blobs } = request;
  const file = await ownFile(id, request);
  const [, first, last] = /^bytes=(\d+)-(\d*)$/.exec(headerOf(call.headers, 'range') ?? '') ?? [];
  const [start, end] = [Number(first ?? 0), Math.min(file.bytes, last ? Number(last) + 1 : Infinity)];
  if (start >= end) throw new Fault(416, `Range: the file has ${file.bytes} bytes`);

  const [only, ...others] = file.blobs;
  const link =
    only && others.length === 0 && first === undefined && file.bytes > MAX_DIRECT_BYTES
      ? await blobs.link?.(only.key)
      : undefined;
  if (link)
    return {
      status: 302,
      headers: [
        ['Location', link],
        ['Cache-Control', 'no-store'],
      ],
      body: NO_BODY,
    };
  if (end - start > call.scope.maxResponseBytes)
    throw new Fault('tooLarge', 'the file is larger than a reply may be; ask for it in parts, with a Range header');

  const headers: Header[] = [
    ['Content-Type', 'application/jsonl'],
    ['Content-Length', String(end - start)],
    ['X-Content-Type-Options', 'nosniff'],
    ['Cache-Control', 'no-store'],
  ];
  if (first !== undefined) headers.push(['Content-Range', `bytes ${start}-${end - 1}/${file.bytes}`]);
  return {
    status: first === undefined ? 200 : 206,
    headers,
    body: NO_BODY,
    stream: contentOf(file, blobs, start, end),
  };
};
