import { MissingBlob } from '../../ports/blobs.ts';
import {
  blobKeys,
  expiryOf,
  type FileRecord,
  hasEnded,
  type Job,
  keys,
  type Lane,
  laneRecord,
  read,
  remove,
  updateJob,
  withStatus,
} from '../records.ts';
import { type Line, LineReader } from './line.ts';
import type { Work } from './ports.ts';
import { errorLine, readWindow, turnedAway } from './results.ts';
import { MAX_REFUSALS } from './window.ts';

const ENDS = {
  cancelled: { status: 'cancelled', code: 'batch_cancelled', why: 'the job was cancelled' },
  expired: { status: 'expired', code: 'batch_expired', why: "the job's completion_window ran out" },
  unauthorized: {
    status: 'failed',
    code: 'batch_unauthorized',
    why: `the job stopped after ${MAX_REFUSALS} calls in a row were not admitted; the credential that created it may have expired, or Sheaf's secret key has changed`,
  },
} as const;

/** How many bytes of windows are being fetched at a time, and how many windows at most. */
const [AHEAD_BYTES, MAX_AHEAD] = [8 * 1024 * 1024, 16];

export const lanesOf = (job: Job, work: Pick<Work, 'store' | 'clock'>): Promise<(Lane | undefined)[]> =>
  Promise.all(Array.from({ length: job.lanes }, (_, index) => read(laneRecord, keys.lane(job.id, index), work)));

/** Gathers the windows of finished lanes into the output file and the error file. Done twice, it writes the same bytes. */
export async function finalizeJob(known: Job, lanes: readonly Lane[], work: Work): Promise<Job | undefined> {
  const job = await updateJob(
    known,
    (one) => (one.status === 'in_progress' ? withStatus(one, 'finalizing', work.clock.now()) : undefined),
    work,
  );
  if (!job || hasEnded(job)) return job;
  const completed = lanes.reduce((sum, { counts }) => sum + counts.completed, 0);
  const hasFailures = lanes.some(({ counts }) => counts.failed > 0);
  const ending = job.stop && ENDS[job.stop];

  async function* errors(): AsyncGenerator<Buffer> {
    if (hasFailures) yield* windowsOf(known, lanes, 'errors', work);
    const reader = new LineReader(known.id, work);
    const tried = new Map(lanes.flatMap(({ attempts }) => attempts));
    const resultOf = (line: Line): string =>
      tried.has(line.head[0])
        ? errorLine(known.id, line, ...turnedAway(`${ending?.why}`))
        : errorLine(known.id, line, ending?.code ?? 'never_sent', `never sent: ${ending?.why}`);
    for (let left = lanes.flatMap(({ todo }) => todo); left.length > 0; ) {
      const taken = await reader.take(left, 1000, AHEAD_BYTES);
      yield Buffer.from(taken.lines.map(resultOf).join(''));
      left = taken.left;
    }
  }
  const outputFileId =
    completed > 0 ? await saveFile(job, 'output', windowsOf(job, lanes, 'output', work), work) : undefined;
  const errorFileId = completed < job.total ? await saveFile(job, 'error', errors(), work) : undefined;
  const problems = ending?.status === 'failed' ? [{ code: ending.code, message: ending.why, line: null }] : [];
  return end(
    job,
    ending?.status ?? 'completed',
    { counts: { completed, failed: job.total - completed }, outputFileId, errorFileId, errors: problems },
    work,
  );
}

async function* windowsOf(
  job: Job,
  lanes: readonly Lane[],
  part: 'output' | 'errors',
  { blobs }: Work,
): AsyncGenerator<Buffer> {
  for (const [index, lane] of lanes.entries()) {
    for (let next = 0, count = 1; next < lane.windows; ) {
      const wanted = Array.from({ length: Math.min(count, lane.windows - next) }, () =>
        blobKeys.window(job.id, index, lane, next++),
      );
      const fetched = await Promise.all(wanted.map((key) => blobs.get(key)));
      for (const [at, blob] of fetched.entries()) {
        if (!blob) throw new MissingBlob(`the blob ${wanted[at]} has gone`);
        yield readWindow(blob)[part];
      }
      count = Math.min(
        MAX_AHEAD,
        2 * count,
        Math.ceil(AHEAD_BYTES / Math.max(...fetched.map((blob) => blob?.length ?? 1))),
      );
    }
  }
}

async function saveFile(
  job: Job,
  kind: 'output' | 'error',
  content: AsyncIterable<Buffer>,
  work: Work,
): Promise<string> {
  const { store, blobs, clock } = work;
  const id = `${job.id.replace('batch_', 'file-')}-${kind}`;
  const key = `${blobKeys.folder(id)}/content`;
  let bytes = 0;
  async function* counted(): AsyncGenerator<Buffer> {
    for await (const chunk of content) {
      bytes += chunk.length;
      yield chunk;
    }
  }
  await blobs.put(key, counted());
  const file: FileRecord = {
    version: 1,
    expiresAt: await expiry(work, job.keepSeconds),
    id,
    createdAt: clock.now(),
    filename: `${job.id}_${kind}.jsonl`,
    purpose: 'batch_output',
    bytes,
    blobs: [{ key, bytes }],
  };
  await store.put(keys.file(job.owner, id), JSON.stringify(file), undefined);
  return id;
}

const expiry = async ({ clock, pipeline }: Work, keepSeconds?: number): Promise<number> =>
  expiryOf(clock.now(), (await pipeline()).config.limits, keepSeconds);

/** The same write that ends a job erases its caller's headers. */
export async function end(
  job: Job,
  status: Job['status'],
  outcome: Partial<Job>,
  work: Work,
  applies = (_current: Job): boolean => true,
): Promise<Job | undefined> {
  const { clock, log, metrics } = work;
  const expiresAt = await expiry(work);
  let ours: Job | undefined;
  const ended = await updateJob(
    job,
    (current) => {
      if (!applies(current)) return undefined;
      ours = { ...withStatus(current, status, clock.now()), ...outcome, expiresAt, sealed: undefined };
      return ours;
    },
    work,
  );
  if (ours && ended === ours) {
    log('info', 'job', { jobId: job.id, status, calls: job.total, ...outcome.counts });
    metrics([{ name: 'jobs_total', labels: { status }, values: [1] }]);
  }
  return ended;
}

/** Removes what an ended job needed only while it ran. Its mark goes last, so that recovery finishes this if need be. */
export async function cleanUp(job: Pick<Job, 'owner' | 'id'>, work: Work): Promise<void> {
  await work.blobs.removeAll(blobKeys.work(job.id));
  for (const { key, revision } of await work.store.list(keys.lane(job.id))) await work.store.remove(key, revision);
  await remove(keys.step(job.id), work);
  await remove(keys.active(job), work);
}
