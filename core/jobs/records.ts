import * as v from 'valibot';
import type { Limits } from '../config/schema.ts';
import { backoff, sleep } from '../ports/clock.ts';
import { readStored } from '../ports/stored-format.ts';
import type { JobPorts } from './ports.ts';

// The store is the truth about a job. A message only wakes a worker, and a blob counts only once a record names it.

const version = v.literal(1);
const blob = v.object({ key: v.string(), bytes: v.number() });

export const fileRecord = v.object({
  version,
  expiresAt: v.number(),
  id: v.string(),
  createdAt: v.number(),
  filename: v.string(),
  purpose: v.string(),
  /** For an upload, what it has announced. */
  bytes: v.number(),
  /** Its content, in order. For an upload, the parts that have come. */
  blobs: v.array(blob),
  /** For an upload that is complete: the file that it has become. */
  fileId: v.optional(v.string()),
  /** For an upload: how long its file is to be kept, if the caller has said. */
  keepSeconds: v.optional(v.number()),
});

export const STATUSES = [
  'validating',
  'in_progress',
  'cancelling',
  'finalizing',
  'completed',
  'failed',
  'expired',
  'cancelled',
] as const;
const counts = v.object({ completed: v.number(), failed: v.number() });
const problem = v.object({ code: v.string(), message: v.string(), line: v.nullable(v.number()) });

export const jobRecord = v.object({
  version,
  /** Once it has ended: when it is forgotten. */
  expiresAt: v.optional(v.number()),
  id: v.string(),
  owner: v.string(),
  fileId: v.string(),
  endpoint: v.string(),
  completionWindow: v.string(),
  metadata: v.nullable(v.array(v.tuple([v.string(), v.string()]))),
  concurrency: v.number(),
  /** Fixed at the start, so that every check of the file splits it alike, whatever the config is by then. */
  maxLanes: v.number(),
  callsPerSecond: v.optional(v.number()),
  /** How long its results are to be kept, if the caller has said. */
  keepSeconds: v.optional(v.number()),
  /** When no more calls start. */
  dueAt: v.number(),
  status: v.picklist(STATUSES),
  /** When it reached each status. */
  times: v.record(v.string(), v.number()),
  /** The caller's headers and authorizer context, for the worker alone. They are erased at the end. */
  sealed: v.optional(v.string()),
  /** Both are 0 until the file has been checked. */
  total: v.number(),
  lanes: v.number(),
  /** A service has asked for a pause until then. */
  notBefore: v.number(),
  /** Why it ends before its last line. */
  stop: v.optional(v.picklist(['cancelled', 'expired', 'unauthorized'])),
  errors: v.array(problem),
  /** At the end. Until then the lanes have them. */
  counts: v.optional(counts),
  outputFileId: v.optional(v.string()),
  errorFileId: v.optional(v.string()),
});

/** Whole lines of the job's checked calls, from one byte up to another. */
const ranges = v.array(v.tuple([v.number(), v.number()]));

export const leased = {
  version,
  id: v.string(),
  state: v.picklist(['open', 'finished']),
  owner: v.string(),
  leaseUntil: v.number(),
};

/** A share of a job's calls, which one worker at a time sends, a window of them after the other. */
export const laneRecord = v.object({
  ...leased,
  /** Certainly never sent, or free to go again. */
  todo: ranges,
  /** The window that its worker may be sending. Should that worker die, nobody knows which of these went out. */
  claimed: ranges,
  /** How many windows have their results saved. */
  windows: v.number(),
  /** The windows that were taken over from a silent worker, once for each time. That gives their results another key. */
  takeovers: v.array(v.number()),
  counts,
  /** The lines that wait to go again after a Retry-After: each one's number, and how often it has been sent. */
  attempts: v.array(v.tuple([v.number(), v.number()])),
  /** How many calls in a row the caller was not admitted to. */
  refusals: v.number(),
  notBefore: v.number(),
});

export type FileRecord = v.InferOutput<typeof fileRecord>;
export type Job = v.InferOutput<typeof jobRecord>;
export type Lane = v.InferOutput<typeof laneRecord>;
export type Problem = v.InferOutput<typeof problem>;
export type Range = Lane['todo'][number];

type Owned = Pick<Job, 'owner' | 'id'>;

/** In the store. An owner is a digest. */
export const keys = {
  file: (owner: string, id = ''): string => `file-${owner}-${id}`,
  /** A file's record without its blobs, for a while after it was deleted. A list may still be paged from its id. */
  deleted: (owner: string, id: string): string => `deleted-${owner}-${id}`,
  upload: (owner: string, id = ''): string => `upload-${owner}-${id}`,
  job: (owner: string, id = ''): string => `job-${owner}-${id}`,
  /** There while a job has not ended, so that recovery need not read those that have. */
  active: ({ owner, id }: Owned): string => `active-${owner}-${id}`,
  lane: (id: string, lane: number | '' = ''): string => `lane-${id}-${lane}`,
  /** The lease for checking a job's file, and for gathering its results. */
  step: (id: string): string => `step-${id}`,
};

export const blobKeys = {
  /** All that is needed only while the job runs. */
  work: (id: string): string => `work/${id}`,
  calls: (id: string): string => `work/${id}/calls`,
  window: (id: string, lane: number, { takeovers }: Pick<Lane, 'takeovers'>, window: number): string =>
    `work/${id}/${lane}-${window}-${takeovers.filter((taken) => taken === window).length}`,
  folder: (fileOrUploadId: string): string => `files/${fileOrUploadId}`,
};

/** A caller may have its files kept for less time than the operator's limit, and not for more. */
export const expiryOf = (now: number, { jobKeepSeconds }: Limits, keepSeconds = Infinity): number =>
  now + Math.min(jobKeepSeconds, keepSeconds) * 1000;

export const hasEnded = ({ status }: Job): boolean => STATUSES.indexOf(status) >= STATUSES.indexOf('completed');

type Ports = Pick<JobPorts, 'store' | 'clock'>;
type Schema = v.GenericSchema<unknown, { version: 1; expiresAt?: number | undefined }>;

const isLive = ({ expiresAt = Infinity }: { expiresAt?: number | undefined }, { clock }: Ports): boolean =>
  expiresAt > clock.now();

/** Nothing, if there is none or it has expired. */
export async function read<Of extends Schema>(
  schema: Of,
  key: string,
  ports: Ports,
): Promise<v.InferOutput<Of> | undefined> {
  const stored = await ports.store.get(key);
  const record = stored && readStored(schema, stored.value, `the record ${ports.store.locate(key)}`);
  return record && isLive(record, ports) ? record : undefined;
}

export const list = async <Of extends Schema>(schema: Of, prefix: string, ports: Ports): Promise<v.InferOutput<Of>[]> =>
  (await ports.store.list(prefix))
    .map(({ key, value }) => readStored(schema, value, `the record ${ports.store.locate(key)}`))
    .filter((record) => isLive(record, ports));

/** Applies `edit` to the newest record, again if another writer was quicker. An edit that gives nothing writes nothing. */
export async function update<Of extends Schema>(
  schema: Of,
  key: string,
  edit: (record: v.InferOutput<Of>) => v.InferOutput<Of> | undefined,
  { store, clock }: Ports,
): Promise<v.InferOutput<Of> | undefined> {
  for (let attempt = 0; ; attempt++) {
    const stored = await store.get(key);
    const record = stored && readStored(schema, stored.value, `the record ${store.locate(key)}`);
    const edited = record && edit(record);
    if (!edited) return record;
    if (await store.put(key, JSON.stringify(edited), stored.revision)) return edited;
    await sleep(clock, backoff(clock, attempt, 5, 200));
  }
}

export const updateJob = (
  { owner, id }: Owned,
  edit: (job: Job) => Job | undefined,
  ports: Ports,
): Promise<Job | undefined> =>
  update(jobRecord, keys.job(owner, id), (job) => (hasEnded(job) ? undefined : edit(job)), ports);

export const withStatus = (job: Job, status: Job['status'], now: number): Job => ({
  ...job,
  status,
  times: { ...job.times, [status]: now },
});

export async function remove(key: string, { store }: Ports): Promise<void> {
  const stored = await store.get(key);
  if (stored) await store.remove(key, stored.revision);
}

/** Without a job, it asks the worker for its public key. Without a lane, for the job's next step. */
export const message = v.object({
  version,
  owner: v.optional(v.string()),
  id: v.optional(v.string()),
  lane: v.optional(v.number()),
});

export const wake = ({ queue }: JobPorts, job?: Owned, lane?: number, delayMs?: number): Promise<void> =>
  queue.send(JSON.stringify({ version: 1, owner: job?.owner, id: job?.id, lane }), delayMs);
