import { Fault } from '../../http/errors.ts';
import { sleep } from '../../ports/clock.ts';
import { Lease } from '../../ports/lease.ts';
import { readStored } from '../../ports/stored-format.ts';
import {
  blobKeys,
  hasEnded,
  type Job,
  jobRecord,
  keys,
  type Lane,
  laneRecord,
  read,
  updateJob,
  wake,
} from '../records.ts';
import { type Caller, unsealCaller } from '../sealing.ts';
import { LineReader, merged } from './line.ts';
import { Pacer } from './pacer.ts';
import type { Work } from './ports.ts';
import { readWindow } from './results.ts';
import { type LaneState, MAX_REFUSALS, Window } from './window.ts';

/*
 * Claim, then send. One conditional write commits a lane's last window and claims its next, and no call goes out before
 * that write is confirmed. Whoever takes a lane over finds the claim, and sends none of its writes. So no write is sent
 * twice whatever the clocks say: the lease only decides when to give up on a silent worker.
 */

const [MAX_WINDOW_CALLS, MAX_WINDOW_BYTES, WINDOW_MS] = [100, 8 * 1024 * 1024, 2000];
/** How soon a worker hears of a cancel, or of another lane's pause. */
const WATCH_MS = 500;
/** A longer pause is spent in the queue, not in a running function. */
const MAX_SLEEP_MS = 10_000;
/** A window that has killed this many workers would kill the next one too. */
const MAX_TAKEOVERS = 5;

/** Sends a lane's calls until it has none left, the job stops, or this worker must go. Resolves to whether it has finished. */
export async function runLane({ owner, id }: Job, index: number, work: Work): Promise<boolean> {
  const { store, clock } = work;
  const stored = await store.get(keys.lane(id, index));
  const record = stored && readStored(laneRecord, stored.value, 'the record of a lane');
  if (!record || record.state === 'finished' || record.leaseUntil > clock.now()) return record?.state === 'finished';
  // After the lane, not before: a late check of the file may have made the lanes of an ended job anew.
  const job = await read(jobRecord, keys.job(owner, id), work);
  if (!job || hasEnded(job)) return true;

  const caller = await unsealCaller(job.sealed ?? '', job.id, work.secretKey);
  const lease = new Lease<Lane>(
    { store, clock, leaseMs: (await work.pipeline()).config.limits.unitLeaseMs },
    record,
    stored.revision,
  );
  try {
    return await new LaneRun(job, index, lease, caller, work).run();
  } finally {
    await lease.close();
  }
}

class LaneRun {
  #job: Job;
  #isHeld = true;
  #isOutOfTime = false;
  #isOver = false;
  /** A window is committed in memory only. */
  #isUnsaved = false;
  readonly #index: number;
  readonly #lease: Lease<Lane>;
  readonly #work: Work;
  readonly #reader: LineReader;
  readonly #state: LaneState;

  constructor(job: Job, index: number, lease: Lease<Lane>, caller: Caller | undefined, work: Work) {
    const { clock, deadline, closing } = work;
    const { lanes, concurrency, callsPerSecond } = job;
    const { attempts, refusals, notBefore } = lease.record;
    [this.#job, this.#index, this.#lease, this.#work] = [job, index, lease, work];
    this.#reader = new LineReader(job.id, work);

    const intervalMs = callsPerSecond ? (1000 * lanes) / callsPerSecond : 0;
    const half = (deadline - clock.now()) / 2;
    this.#state = {
      jobId: job.id,
      caller: caller ?? { headers: [], base: '', caller: {} },
      concurrency: Math.floor(concurrency / lanes) + Number(index < concurrency % lanes),
      // The lanes take turns.
      pacer: new Pacer(intervalMs, notBefore || clock.now() + (intervalMs * index) / lanes, clock),
      deadline,
      attempts: new Map(attempts),
      // Under a key that has changed, nobody knows the caller any more.
      refusals: caller ? refusals : MAX_REFUSALS,
      notBefore: job.notBefore,
      mayStart: (timeoutMs) => {
        this.#isOutOfTime ||= closing.aborted || clock.now() + Math.min(timeoutMs, half) >= deadline;
        return this.#isHeld && !this.#isOutOfTime && !this.#isStopping();
      },
    };
  }

  async run(): Promise<boolean> {
    const [lane, state, { clock }] = [this.#lease.record, this.#state, this.#work];
    const watching = this.#watch();
    try {
      if (lane.claimed.length > 0) await this.#takeOver();
      let size = state.concurrency;
      while (lane.todo.length > 0 && state.mayStart(0)) {
        const pauseMs = Math.max(state.notBefore, state.pacer.nextAt - WINDOW_MS) - clock.now();
        if (pauseMs > MAX_SLEEP_MS) break;
        if (pauseMs > 0) await this.#pause(pauseMs);
        else size = await this.#sendWindow(size);
      }
    } finally {
      this.#isOver = true;
      watching.cancel();
    }

    const isFinished = lane.todo.length === 0 || this.#isStopping();
    if (lane.todo.length > 0 && clock.now() >= this.#job.dueAt) await this.#stop('expired');
    Object.assign(lane, {
      state: isFinished ? 'finished' : 'open',
      notBefore: Math.max(state.notBefore, state.pacer.nextAt),
    });
    await this.#lease.release();
    if (!isFinished)
      await wake(this.#work, this.#job, this.#index, Math.min(lane.notBefore, this.#job.dueAt) - clock.now());
    return isFinished;
  }

  #isStopping(): boolean {
    return this.#job.stop !== undefined || hasEnded(this.#job) || this.#work.clock.now() >= this.#job.dueAt;
  }

  /** Resolves to the size of the next window. */
  async #sendWindow(size: number): Promise<number> {
    const [lane, state, { clock }] = [this.#lease.record, this.#state, this.#work];
    if (state.refusals >= MAX_REFUSALS) return this.#stop('unauthorized').then(() => size);
    const pipeline = await this.#work.pipeline();
    const paced = Math.max(1, Math.floor(WINDOW_MS / state.pacer.intervalMs));
    const most = Math.min(
      size,
      paced,
      Math.max(MAX_WINDOW_CALLS, state.concurrency),
      pipeline.config.limits.callsPerMinute ?? Infinity,
    );
    const { lines, left } = await this.#reader.take(lane.todo, most, MAX_WINDOW_BYTES);
    const window = new Window(lines, state, pipeline);

    const over = new AbortController();
    try {
      await pipeline.access?.admit(window.scope, window.calls, over.signal);
    } catch (error) {
      if (!(error instanceof Fault)) throw error;
      // Fewer calls may fit into what is left of the quota.
      if (lines.length === 1 || error.kind !== 'overQuota')
        state.notBefore = clock.now() + 1000 * (error.retryAfterSeconds ?? 1);
      return Math.ceil(lines.length / 2);
    }

    Object.assign(lane, { todo: left, claimed: merged(lines.map(({ range }) => range)) });
    await this.#lease.save();
    const start = clock.now();
    const results = await window.send().finally(() => over.abort());
    const sent = lines.length - results.again.length;
    const fitting = Math.floor((sent * WINDOW_MS) / Math.max(1, clock.now() - start));
    await this.#commit(results.toBlob(state.attempts), window);
    return Math.max(2 * state.concurrency, fitting);
  }

  /** The last worker has fallen silent with a window claimed. Should it wake, its results go under a key that nobody reads. */
  async #takeOver(): Promise<void> {
    const lane = this.#lease.record;
    const theirs = blobKeys.window(this.#job.id, this.#index, lane, lane.windows);
    lane.takeovers = [...lane.takeovers, lane.windows];
    await this.#lease.save();
    const saved = await this.#work.blobs.get(theirs);
    if (saved) return this.#commit(saved);

    const window = new Window(
      (await this.#reader.take(lane.claimed, Infinity)).lines,
      this.#state,
      await this.#work.pipeline(),
    );
    const isHopeless = lane.takeovers.filter((taken) => taken === lane.windows).length >= MAX_TAKEOVERS;
    await this.#commit((await window.send({ isInDoubt: true, isHopeless })).toBlob(this.#state.attempts), window);
  }

  /** Saves a window's results. They count from the lane's next write. */
  async #commit(blob: Buffer, window?: Window): Promise<void> {
    const [lane, state, work] = [this.#lease.record, this.#state, this.#work];
    await work.blobs.put(blobKeys.window(this.#job.id, this.#index, lane, lane.windows), blob);
    const { counts, again, attempts } = readWindow(blob).summary;
    state.attempts = new Map(attempts);
    Object.assign(lane, {
      todo: merged([...again, ...lane.todo]),
      claimed: [],
      windows: lane.windows + 1,
      counts: { completed: lane.counts.completed + counts.completed, failed: lane.counts.failed + counts.failed },
      attempts,
      refusals: state.refusals,
    });
    this.#isUnsaved = true;
    if (window) {
      await Promise.allSettled(window.scope.unfinished);
      work.count(window.scope.stats);
    }
    await this.#sharePause();
  }

  async #pause(ms: number): Promise<void> {
    // The last window must not stay claimed meanwhile, nor the lane look free.
    if (!this.#lease.isTaken || this.#isUnsaved) await this.#lease.save();
    this.#isUnsaved = false;
    await sleep(this.#work.clock, Math.min(ms, WATCH_MS));
  }

  /** A service's Retry-After is for the whole job: for its other lanes, and for this one's next worker. */
  async #sharePause(): Promise<void> {
    const { notBefore } = this.#state;
    if (notBefore <= Math.max(this.#job.notBefore, this.#work.clock.now())) return;
    this.#adopt(
      await updateJob(this.#job, (job) => (job.notBefore < notBefore ? { ...job, notBefore } : undefined), this.#work),
    );
  }

  async #stop(stop: Job['stop']): Promise<void> {
    this.#adopt(await updateJob(this.#job, (job) => (job.stop ? undefined : { ...job, stop }), this.#work));
  }

  #adopt(job: Job | undefined): void {
    // A read that was slow must not take a stop back.
    this.#job = { ...(job ?? this.#job), stop: this.#job.stop ?? (job ? job.stop : 'cancelled') };
    this.#state.notBefore = Math.max(this.#state.notBefore, this.#job.notBefore);
  }

  #watch(): { cancel(): void } {
    const { clock } = this.#work;
    const look = async (): Promise<void> => {
      try {
        this.#adopt(await read(jobRecord, keys.job(this.#job.owner, this.#job.id), this.#work));
        await this.#sharePause();
        if (this.#lease.isTaken && !this.#isOver) this.#isHeld = await this.#lease.isHeld();
      } catch {
        // A store that is down fails the next claim, and that ends the run.
      }
      if (!this.#isOver) cancel = clock.after(WATCH_MS, look);
    };
    let cancel = clock.after(WATCH_MS, look);
    return { cancel: () => cancel() };
  }
}
