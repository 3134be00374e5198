import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { isRunning, type ShownJob } from '../../client/job.ts';
import { createPipeline } from '../../core/gateway/pipeline.ts';
import { backgroundScope } from '../../core/http/call.ts';
import { answer } from '../../core/jobs/api/api.ts';
import { listen } from '../../examples/loopback.ts';
import { pipelinePorts } from '../../handlers/wiring/host.ts';
import { hostOn, post } from '../job-host.ts';
import { alternate, cpuPerCall, type Finding, median } from '../measure.ts';
import type { Reading } from '../programs/meter.ts';
import type { Rig } from '../rig.ts';
import { CAP, submit } from '../work.ts';

/** Runs a job on fresh workers, each of which takes one message at a time, as on Lambda. */
async function runJob(
  rig: Rig,
  calls: number,
  workerCount: number,
  prefix = '/kb',
): Promise<{ ms: number; used: Reading }> {
  const folder = mkdtempSync(join(rig.folder, 'job-'));
  const waiting: string[] = [];
  const send = async (message: string): Promise<void> => {
    waiting.push(message);
    const worker = idle.pop();
    if (!worker) return;
    for (let next = waiting.shift(); next; next = waiting.shift()) await post(worker.url, next);
    idle.push(worker);
  };
  const queue = await listen(createServer(async (request, response) => response.end(void send(await text(request)))));
  const workers = await Promise.all(
    Array.from({ length: workerCount }, () => rig.program('job-worker', folder, queue.url)),
  );
  const idle = [...workers];

  const host = hostOn(rig.serviceUrl, folder, async (message) => void send(message));
  const pipeline = await createPipeline(host.config, pipelinePorts(host));
  const api = async (method: string, path: string, type = 'application/json', body = ''): Promise<ShownJob> => {
    const call = {
      method,
      uri: `/_sheaf/v1${path}`,
      headers: [['Content-Type', type] as const],
      body: Buffer.from(body),
      deadline: Infinity,
      scope: backgroundScope('bench'),
    };
    return JSON.parse((await answer(call, pipeline, await host.jobs())).body.toString());
  };
  const lines = Array.from(
    { length: calls },
    (_, i) => `{"custom_id":"call-${i}","method":"GET","url":"${prefix}/${i}"}\n`,
  ).join('');
  const file = await api(
    'POST',
    '/files',
    'multipart/form-data; boundary=b',
    `--b\r\nContent-Disposition: form-data; name="file"\r\n\r\n${lines}\r\n--b--`,
  );

  const [before, start] = [await workers[0]?.read(), performance.now()];
  let job = await api(
    'POST',
    '/batches',
    undefined,
    JSON.stringify({ input_file_id: file.id, metadata: { concurrency: CAP * workerCount } }),
  );
  while (isRunning(job)) job = await sleep(100).then(() => api('GET', `/batches/${job.id}`));
  const ms = performance.now() - start;
  while (idle.length < workerCount) await sleep(50);
  const after = await workers[0]?.read();
  if (job.request_counts.completed !== calls || !before || !after)
    throw new Error(`not every call succeeded: ${JSON.stringify(job)}`);

  await Promise.all([queue, ...workers].map(({ stop }) => stop()));
  rmSync(folder, { recursive: true });
  return { ms, used: { ...after, cpuUs: (after.cpuUs - before.cpuUs) / calls } };
}

export async function jobs(rig: Rig): Promise<Finding[]> {
  const submitting = await cpuPerCall(await rig.sheaf(), submit(100));
  // Before and after, as the machine may change its pace during a job.
  const submits = (await alternate(5, { submitting })).submitting;
  const small = (await runJob(rig, 100_000, 1)).used;
  const large = (await runJob(rig, 1_000_000, 1)).used;
  submits.push(...(await alternate(5, { submitting })).submitting);

  const against = (what: string, own: number, other: number, unit: string, atMost: number): Finding => ({
    what,
    value: own / other,
    unit: '×',
    atMost,
    detail: `${own.toFixed(0)} against ${other.toFixed(0)} ${unit}`,
  });
  const [one, four] = [await runJob(rig, 10_000, 1, '/wait/20/kb'), await runJob(rig, 10_000, 4, '/wait/20/kb')];
  return [
    {
      what: "A job of a million calls, the worker's peak resident",
      value: large.peakResidentBytes / 1e6,
      unit: 'MB',
      atMost: 200,
      detail: `${Math.round(small.peakResidentBytes / 1e6)} MB at 100,000`,
    },
    against('Its CPU per call, against a submit', large.cpuUs, median(submits), 'µs', 2),
    against('Its CPU per call, against a job of 100,000', large.cpuUs, small.cpuUs, 'µs', 1),
    {
      what: 'Its store writes for 1,000 calls',
      value: large.renames / 1000,
      unit: '',
      atMost: 25,
      detail: 'records and blobs',
    },
    {
      ...against('The time of four workers for 10,000 calls of 20 ms, against one', four.ms, one.ms, 'ms', 1 / 3.5),
      detail: `${(one.ms / four.ms).toFixed(2)} times as fast`,
    },
  ];
}
