import { setTimeout as sleep } from 'node:timers/promises';
import { failedMeans, isRunning, type ShownJob } from '../../client/job.ts';
import { clearLine, drawBar, isTerminal } from '../progress-bar.ts';
import type { JobsApi } from './api.ts';
import { Rate } from './rate.ts';

/** Without a terminal, a line is printed this often. */
const LOG_EVERY_MS = 10_000;

const number = (value: number): string => Math.round(value).toLocaleString('en');

function timeOf(seconds: number): string {
  if (seconds < 90) return `${Math.ceil(seconds)} s`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

function paceOf({ status }: ShownJob, rate: Rate, left: number): string {
  const [{ perSecond }, stalledMs] = [rate, rate.stalledMs(Date.now())];
  if (status === 'in_progress' && stalledMs) return `no new result for ${timeOf(stalledMs / 1000)}`;
  if (status !== 'in_progress' || !perSecond) return status.replace('_', ' ');
  return `${perSecond < 10 ? Number(perSecond.toPrecision(2)) : number(perSecond)}/s, ${timeOf(left / perSecond)} left`;
}

export function describeJob(job: ShownJob): string {
  const { total, completed, failed } = job.request_counts;
  return `${job.id}  ${job.status.padEnd(11)}  ${number(completed + failed)}/${number(total)} calls: ${number(completed)} succeeded, ${number(failed)} ${failedMeans(job)}`;
}

/** Shows a job's progress on standard error, and resolves to the job once it has ended. */
export async function follow(first: ShownJob, api: JobsApi): Promise<ShownJob> {
  const rate = new Rate();
  let [job, loggedAt] = [first, Date.now()];
  for (let pauseMs = 100; isRunning(job); pauseMs = Math.min(1000, 2 * pauseMs)) {
    const { total, completed, failed } = job.request_counts;
    const [at, done] = [Date.now(), completed + failed];
    rate.note(at, done);
    const pace = paceOf(job, rate, total - done);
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
