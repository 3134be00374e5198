import { createHash } from 'node:crypto';
import * as v from 'valibot';
import { Fault } from '../../http/errors.ts';
import { inherited } from '../../http/forwarding.ts';
import { headerOf, withoutHeaders } from '../../http/headers.ts';
import { dictionary, matching, suggest } from '../../json/validation.ts';
import { MAX_WINDOW_DAYS } from '../names.ts';
import {
  hasEnded,
  type Job,
  jobRecord,
  keys,
  laneRecord,
  list,
  read,
  STATUSES,
  updateJob,
  wake,
  withStatus,
} from '../records.ts';
import { sealCaller } from '../sealing.ts';
import { checkStored, ownFile } from './files.ts';
import { type ApiRequest, bodyOf, type Endpoint, expiresAfter, notFound, ok, page, seconds } from './request.ts';

const UNIT_MS: Readonly<Record<string, number>> = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
const windowMs = (text: string): number => parseInt(text, 10) * (UNIT_MS[text.slice(-1)] ?? NaN);

const WINDOW_RULE = `must be a time such as 24h or 30m, of ${MAX_WINDOW_DAYS} days at most`;
const short = (most: number) => v.pipe(v.string(), v.maxLength(most, `must be at most ${most} characters long`));
const creation = v.object({
  input_file_id: v.string(),
  endpoint: v.optional(short(256), '/'),
  completion_window: v.optional(
    v.pipe(
      matching(/^[1-9]\d*[smhd]$/, WINDOW_RULE),
      v.check((text) => windowMs(text) <= windowMs(`${MAX_WINDOW_DAYS}d`), WINDOW_RULE),
    ),
    '24h',
  ),
  output_expires_after: expiresAfter,
  metadata: v.nullish(
    v.pipe(
      dictionary(
        short(64),
        v.pipe(v.union([v.string(), v.number()], 'must be a string'), v.transform(String), short(512)),
      ),
      v.maxEntries(16, 'must have at most 16 keys'),
    ),
  ),
});

async function shownJob(job: Job, request: ApiRequest): Promise<object> {
  const lanes = job.counts || job.lanes === 0 ? [] : await list(laneRecord, keys.lane(job.id), request);
  const sum = (key: 'completed' | 'failed'): number =>
    job.counts?.[key] ?? lanes.reduce((total, { counts }) => total + counts[key], 0);
  return {
    id: job.id,
    object: 'batch',
    endpoint: job.endpoint,
    input_file_id: job.fileId,
    completion_window: job.completionWindow,
    status: job.status,
    request_counts: { total: job.total, completed: sum('completed'), failed: sum('failed') },
    output_file_id: job.outputFileId ?? null,
    error_file_id: job.errorFileId ?? null,
    errors:
      job.errors.length > 0 ? { object: 'list', data: job.errors.map((error) => ({ ...error, param: null })) } : null,
    created_at: seconds(job.times.validating),
    expires_at: seconds(job.dueAt),
    ...Object.fromEntries(STATUSES.slice(1).map((status) => [`${status}_at`, seconds(job.times[status])])),
    metadata: job.metadata && Object.fromEntries(job.metadata),
  };
}

const PACE = ['calls_per_second', 'concurrency'];

function paceOf(
  metadata: Readonly<Record<string, string>>,
  { limits }: ApiRequest,
): Pick<Job, 'concurrency' | 'callsPerSecond'> {
  // Any other key is the caller's own. But one that only misspells a pace would let the job run at full speed.
  const misspelt = Object.keys(metadata).find(
    (key) =>
      !PACE.includes(key) &&
      PACE.some((known) => known.replaceAll('_', '') === key.toLowerCase().replace(/[-_ ]/g, '')),
  );
  if (misspelt) throw new Fault('unknownField', `metadata.${misspelt}: ${suggest(misspelt, PACE)}`);
  const numberAt = (
    key: string,
    form: RegExp,
    rule: string,
    limit: 'maxJobConcurrency' | 'maxJobCallsPerSecond',
  ): number | undefined => {
    const text = metadata[key];
    if (text === undefined) return undefined;
    if (!form.test(text) || Number(text) === 0)
      throw new Fault('invalidField', `metadata.${key}: must be ${rule} above 0, got ${JSON.stringify(text)}`);
    if (Number(text) > (limits[limit] ?? Infinity))
      throw new Fault('invalidField', `metadata.${key}: is ${text}, and the limit is ${limits[limit]} (${limit})`);
    return Number(text);
  };
  return {
    concurrency:
      numberAt('concurrency', /^\d+$/, 'a whole number', 'maxJobConcurrency') ??
      Math.min(limits.maxThreads, limits.maxJobConcurrency),
    callsPerSecond:
      numberAt('calls_per_second', /^\d{0,9}\.?\d{1,9}$/, 'a number', 'maxJobCallsPerSecond') ??
      limits.maxJobCallsPerSecond,
  };
}

export const createJob: Endpoint = async (request) => {
  const { call, owner, clock, store } = request;
  const {
    input_file_id: fileId,
    endpoint,
    completion_window: completionWindow,
    output_expires_after: keep,
    metadata: given,
  } = bodyOf(creation, call);
  const metadata = given ? Object.entries(given).sort() : null;
  const pace = paceOf(given ?? {}, request);
  // OpenAI's clients repeat a create whose reply they have lost, and send no key with it.
  const identity = JSON.stringify([
    owner,
    fileId,
    endpoint,
    completionWindow,
    metadata,
    headerOf(call.headers, 'idempotency-key'),
  ]);
  const id = `batch_${createHash('sha256').update(identity).digest('hex').slice(0, 32)}`;
  const known = await read(jobRecord, keys.job(owner, id), request);
  if (known) return ok(await shownJob(known, request));

  await ownFile(fileId, request);
  await checkStored(request);
  const now = clock.now();
  const headers = withoutHeaders(inherited(call), /^(?:x-stainless-|accept-encoding$|x-amzn-trace-id$|if-|range$)/i);
  const sealed = await sealCaller({ headers, base: call.scope.base, caller: call.scope.caller }, id, request);
  const job: Job = {
    version: 1,
    id,
    owner,
    fileId,
    endpoint,
    completionWindow,
    metadata,
    ...pace,
    keepSeconds: keep?.seconds,
    maxLanes: Math.ceil(pace.concurrency / request.limits.maxThreads),
    dueAt: now + windowMs(completionWindow),
    status: 'validating',
    times: { validating: now },
    sealed,
    total: 0,
    lanes: 0,
    notBefore: 0,
    errors: [],
  };
  // The mark comes first, so that recovery finds the job whatever happens from here on.
  await store.put(keys.active(job), JSON.stringify({ version: 1, owner, id, createdAt: now }), undefined);
  if (await store.put(keys.job(owner, id), JSON.stringify(job), undefined)) await wake(request, job);
  return getJob({ ...request, id });
};

async function ownJob(request: ApiRequest): Promise<Job> {
  const job = await read(jobRecord, keys.job(request.owner, request.id), request);
  if (!job) throw notFound('batch', request.id);
  return job;
}

export const getJob: Endpoint = async (request) => ok(await shownJob(await ownJob(request), request));

export const listJobs: Endpoint = async (request) =>
  page(
    request.call,
    await list(jobRecord, keys.job(request.owner), request),
    ({ times }) => times.validating ?? 0,
    (job) => shownJob(job, request),
  );

/** A job that has ended, or has no call left to send, stays as it is. */
export const cancelJob: Endpoint = async (request) => {
  const cancelled = (job: Job): Job | undefined =>
    job.stop || job.status === 'finalizing'
      ? undefined
      : { ...withStatus(job, 'cancelling', request.clock.now()), stop: 'cancelled' };
  const job = await updateJob(await ownJob(request), cancelled, request);
  if (job && !hasEnded(job)) await wake(request, job);
  return job ? ok(await shownJob(job, request)) : getJob(request);
};
