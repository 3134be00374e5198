import { fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { build } from 'esbuild';
import fc from 'fast-check';
import { fileBlobs } from '../../../adapters/blobs/files.ts';
import { fileStores } from '../../../adapters/store/files.ts';
import { wakeActive } from '../../../core/jobs/sweep.ts';
import { managed, scratch } from '../../support/cleanup.ts';
import { only, times } from '../../support/gateway.ts';
import { jobRig } from '../../support/job-rig.ts';
import { expectPromisesKept, tally, writes } from '../../support/jobs.ts';
import { echo, startService } from '../../support/service.ts';

const [CALLS, WORKERS, LEASE_MS] = [3000, 4, 600];

test('with four workers, kills, freezes and every message three times, no write is sent twice', async () => {
  const folder = scratch();
  const program = join(folder, 'worker.cjs');
  const entryPoints = ['tests/support/worker-process.ts'];
  await build({ entryPoints, outfile: program, bundle: true, platform: 'node', external: ['@aws-sdk/*'] });

  // The service strikes the worker whose call it has just received, by the number of that call.
  const faults = new Map(
    fc.sample(fc.nat(99), 10).map((offset, i) => [150 * i + offset + 1, i % 2 ? 'SIGSTOP' : 'SIGKILL']),
  );
  const picks = fc.sample(fc.nat(WORKERS - 1), 1000);
  const [workers, struck] = [new Map(), []];
  let isOver = false;
  const service = await startService((seen, response) => {
    const [signal, name] = [faults.get(service.seen.length), seen.path.split('/')[1]];
    if (signal) strike(name, signal);
    return echo(seen, response);
  });
  const limits = { maxThreads: 4, unitLeaseMs: LEASE_MS };

  async function startWorker(name) {
    const config = only({ url: `${service.url}/${name}` }, {}, { limits });
    const child = fork(program, [folder, JSON.stringify(config)], { execArgv: [] });
    managed({ stop: () => child.kill('SIGKILL') });
    await once(child, 'message');
    workers.set(
      name,
      child.on('message', ({ message, delayMs }) => queue.send(message, delayMs)),
    );
  }
  function strike(name, signal) {
    const child = workers.get(name);
    child?.kill(signal);
    struck.push(signal);
    if (signal === 'SIGSTOP') setTimeout(() => child?.kill('SIGCONT'), 2 * LEASE_MS);
    else if (workers.delete(name)) starting.push(startWorker(`next${struck.length}`));
  }
  function deliver(message) {
    picks.push(picks.shift());
    if (!isOver) [...workers.values()][picks[0] % workers.size]?.send(message, () => {});
  }
  const queue = {
    send: async (message, delayMs = 0) =>
      void times(3, (copy) => setTimeout(deliver, Math.max(0, delayMs) + 20 * copy, message)),
  };
  const starting = times(WORKERS, (i) => startWorker(`first${i}`));
  await Promise.all(starting);

  const rig = await jobRig(only(service, {}, { limits }));
  Object.assign(rig.ports, { store: fileStores(folder)('jobs'), blobs: fileBlobs(join(folder, 'blobs')), queue });
  const recovery = setInterval(() => wakeActive(rig.ports), LEASE_MS / 2);
  const ended = await rig.ended(await rig.start(writes(CALLS), { metadata: { concurrency: '16' } })).finally(() => {
    isOver = true;
    clearInterval(recovery);
    return Promise.all(starting);
  });

  expectPromisesKept(ended, CALLS, service);
  expect(ended.status).toBe('completed');
  expect(struck).toEqual(expect.arrayContaining(['SIGKILL', 'SIGSTOP']));
  expect(Object.keys(tally(ended.results))).toEqual(['200', 'outcome_unknown']);
}, 120_000);
