import { setTimeout as sleep } from 'node:timers/promises';
import { isRunning, type ShownJob } from '../../client/job.ts';
import { clearLine, drawBar, isTerminal } from '../progress-bar.ts';
import type { JobsApi } from './api.ts';

/** The rate is that of about this long. */
const RECENT_MS = 30_000;
/** Without a terminal, a line is printed this often. */
const LOG_EVERY_MS = 10_000;

/** After this long without a result, a rate would mislead. */
const STALLED_MS = 8000;

const number = (value: number): string => Math.round(value).toLocaleString('en');

function timeOf(seconds: number): string {
  if (seconds < 90) return `${Math.ceil(seconds)} s`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

function paceOf({ status }: ShownJob, rate: number, left: number, idleMs: number): string {
  if (status !== 'in_progress') return status.replace('_', ' ');
  if (idleMs >= STALLED_MS) return `no new result for ${timeOf(idleMs / 1000)}`;
  return rate > 0 ? `${rate < 10 ? rate.toFixed(1) : number(rate)}/s, ${timeOf(left / rate)} left` : 'in progress';
}

export function describeJob({ id, status, request_counts: { total, completed, failed } }: ShownJob): string {
  return `${id}  ${status.padEnd(11)}  ${number(completed + failed)}/${number(total)} calls: ${number(completed)} succeeded, ${number(failed)} failed`;
}

/** Shows a job's progress on standard error, and resolves to the job once it has ended. */
export async function follow(first: ShownJob, api: JobsApi): Promise<ShownJob> {
  let samples: { readonly at: number; readonly done: number }[] = [];
  let [job, loggedAt, movedAt] = [first, Date.now(), Date.now()];
  for (let pauseMs = 100; isRunning(job); pauseMs = Math.min(1000, 2 * pauseMs)) {
    const { total, completed, failed } = job.request_counts;
    const [at, done] = [Date.now(), completed + failed];
    if (done === 0 || done !== samples.at(-1)?.done) movedAt = at;
    samples = done === 0 ? [{ at, done }] : [...samples.filter((sample) => at - sample.at < RECENT_MS), { at, done }];
    const [oldest = { at, done }] = samples;
    const rate = (1000 * (done - oldest.done)) / Math.max(1, at - oldest.at);
    const pace = paceOf(job, rate, total - done, at - movedAt);
    const text = `${number(done)}/${number(total)}${failed > 0 ? `, ${number(failed)} failed` : ''}, ${pace}`;
    if (isTerminal) drawBar(done / Math.max(1, total), text, failed > 0);
    if (!isTerminal && at - loggedAt >= LOG_EVERY_MS) {
      console.error(text);
      loggedAt = at;
    }
    await sleep(pauseMs);
    job = await api.get(`/batches/${job.id}`);
  }
  clearLine();
  return job;
}
