import * as v from 'valibot';
import { MissingBlob } from '../../ports/blobs.ts';
import { Lease, LeaseLost } from '../../ports/lease.ts';
import { readStored } from '../../ports/stored-format.ts';
import { hasEnded, type Job, jobRecord, keys, leased, message, read, wake } from '../records.ts';
import { publishKey } from '../sealing.ts';
import { cleanUp, end, finalizeJob, lanesOf } from './finalize.ts';
import { runLane } from './lane.ts';
import type { Work } from './ports.ts';
import { validateJob } from './validate.ts';

const stepRecord = v.object(leased);
const RESULTS_LOST = {
  code: 'results_lost',
  message: "the job's working files have been removed from its store, so any of its calls may have been sent",
  line: null,
};

/** Does what the store says is due. So it does no harm if a message comes twice, late or out of order. */
export async function handleMessage(text: string, work: Work): Promise<void> {
  const { owner, id, lane } = readStored(message, text, 'a message');
  if (owner === undefined || id === undefined) {
    await publishKey(work, work.secretKey);
    return;
  }
  const current = (): Promise<Job | undefined> => read(jobRecord, keys.job(owner, id), work);
  try {
    let job = await current();
    if (job && !hasEnded(job) && lane !== undefined) {
      if (!(await runLane(job, lane, work))) return;
      job = await current();
    }
    if (job && !hasEnded(job)) job = await advance(job, lane === undefined, work);
    if (job && hasEnded(job)) await cleanUp(job, work);
  } catch (error) {
    if (!(error instanceof LeaseLost || error instanceof MissingBlob)) throw error;
    let job = await current();
    // Without its blobs a job can never finish. Until it is due, someone may still put them back.
    if (job && error instanceof MissingBlob && job.dueAt <= work.clock.now())
      job = await end(job, 'failed', { errors: [RESULTS_LOST] }, work);
    // Another worker has been quicker, or has taken over. This one may have stored something since.
    if (job && hasEnded(job)) await cleanUp(job, work);
    else if (error instanceof MissingBlob) throw error;
  }
}

async function advance(known: Job, wakesLanes: boolean, work: Work): Promise<Job | undefined> {
  const job =
    known.lanes === 0
      ? await alone(
          known,
          (latest) => (latest.lanes === 0 ? validateJob(latest, work) : Promise.resolve(undefined)),
          work,
        )
      : known;
  if (!job || hasEnded(job)) return job;

  const lanes = await lanesOf(job, work);
  const finished = lanes.filter((lane) => lane !== undefined).filter(({ state }) => state === 'finished');
  // Gathering may take minutes, so a worker that has run a lane leaves it to a fresh one.
  if (finished.length === job.lanes)
    return wakesLanes
      ? alone(job, (latest) => finalizeJob(latest, finished, work), work)
      : wake(work, job).then(() => job);

  const now = work.clock.now();
  const isHurried = job.stop !== undefined || job.dueAt <= now;
  for (const [index, lane] of wakesLanes ? lanes.entries() : []) {
    if (lane?.state === 'open' && lane.leaseUntil <= now && (isHurried || lane.notBefore <= now))
      await wake(work, job, index);
  }
  return job;
}

/** Runs a step that takes long, unless another worker is at it. The lease only saves work: the step may be done twice. */
async function alone(job: Job, step: (latest: Job) => Promise<Job | undefined>, work: Work): Promise<Job | undefined> {
  const { store, clock } = work;
  const id = keys.step(job.id);
  const stored = await store.get(id);
  if (stored && readStored(stepRecord, stored.value, 'the record of a step').leaseUntil > clock.now()) return undefined;
  const leaseMs = (await work.pipeline()).config.limits.unitLeaseMs;
  const lease = new Lease(
    { store, clock, leaseMs },
    { version: 1, id, state: 'open', owner: '', leaseUntil: 0 },
    stored?.revision,
  );
  await lease.save();
  try {
    const latest = await read(jobRecord, keys.job(job.owner, job.id), work);
    return latest && !hasEnded(latest) ? await step(latest) : latest;
  } finally {
    await lease.finish().catch(() => lease.close());
  }
}
