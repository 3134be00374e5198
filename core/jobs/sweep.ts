import * as v from 'valibot';
import { sweepExpired } from '../ports/expiry.ts';
import { readStored } from '../ports/stored-format.ts';
import { removeContent } from './content.ts';
import type { JobPorts } from './ports.ts';
import { fileRecord, keys, wake } from './records.ts';

const mark = v.object({ version: v.literal(1), owner: v.string(), id: v.string(), createdAt: v.number() });

/** A mark that has had no job for this long belongs to a create that failed. */
const ORPHANED_MS = 900_000;

/** Has a worker look at each job that has not ended, as its own may have died. Resolves to how many there are. */
export async function wakeActive(ports: JobPorts): Promise<number> {
  const { store, clock } = ports;
  const marks = await store.list('active-');
  for (const { key, value, revision } of marks) {
    const job = v.safeParse(v.pipe(v.string(), v.parseJson(), mark), value);
    if (!job.success) continue;
    const { owner, id, createdAt } = job.output;
    if (createdAt + ORPHANED_MS < clock.now() && !(await store.get(keys.job(owner, id))))
      await store.remove(key, revision);
    else await wake(ports, job.output);
  }
  return marks.length;
}

/** What has expired is no longer served. This frees its space. */
export async function removeExpiredJobs({ store, blobs, clock }: JobPorts): Promise<void> {
  for (const { key, value, revision } of [...(await store.list('file-')), ...(await store.list('upload-'))]) {
    if (Number(/"expiresAt":(\d+)/.exec(value)?.[1] ?? Infinity) >= clock.now()) continue;
    const file = readStored(fileRecord, value, `the record ${store.locate(key)}`);
    // The parts of a complete upload are its file's now.
    if (!file.fileId) await removeContent(file, blobs);
    await store.remove(key, revision);
  }
  for (const prefix of ['job-', 'deleted-']) await sweepExpired(store, prefix, clock);
}
