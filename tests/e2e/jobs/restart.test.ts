import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { only, startGateway } from '../../support/gateway.ts';
import { clientOf, expectPromisesKept, tally, writes } from '../../support/jobs.ts';
import { echo, startService } from '../../support/service.ts';
import { gate, until } from '../../support/waiting.ts';

const SECRET = 'hush-hush-hush';
const ONE_BY_ONE = { metadata: { concurrency: '1' } };

const everythingIn = (folder) =>
  readdirSync(folder, { recursive: true })
    .map((name) => join(folder, name))
    .map((path) => `${path} ${statSync(path).isFile() ? readFileSync(path) : ''}`)
    .join('\n');

/** A gateway with a job of 30 writes, whose first is held by the service. */
async function underWay() {
  const held = gate();
  const service = await startService((seen, response) => held.opened.then(() => echo(seen, response)));
  const config = only(service, {}, { jobs: true, limits: { unitLeaseMs: 1500 } });
  const gateway = await startGateway(config);
  const client = clientOf(gateway, SECRET);
  const job = await client.start(writes(30), ONE_BY_ONE);
  await until(() => service.seen.length > 0);
  const restart = () => startGateway(config, { dataDir: gateway.dataDir });
  return { service, gateway, client, job, restart, release: held.open };
}

test("a job resumes after a kill, and its caller's headers are nowhere in the clear, and gone at the end", async () => {
  const { service, gateway, job, restart, release } = await underWay();
  await until(async () => (await gateway.send('/_sheaf/metrics')).text.includes('sheaf_jobs_active 1'));
  await gateway.kill();
  const during = everythingIn(gateway.dataDir);
  release();

  const next = await restart();
  const ended = await clientOf(next, SECRET).ended(job);
  expectPromisesKept(ended, 30, service);
  expect(tally(ended.results)).toEqual({ 200: 29, outcome_unknown: 1 });
  expect(service.seen.at(-1).headers.authorization).toBe(`Bearer ${SECRET}`);

  await next.stop();
  const after = everythingIn(gateway.dataDir);
  expect([during.includes('"sealed"'), after.includes('"sealed"')]).toEqual([true, false]);
  expect([during, after, ...gateway.lines, ...next.lines].join()).not.toContain(SECRET);
});

test('at SIGTERM the calls under way are seen through, and the job resumes with nothing in doubt', async () => {
  const { service, gateway, job, restart, release } = await underWay();
  const stopped = gateway.stop();
  release();
  await stopped;
  const ended = await clientOf(await restart(), SECRET).ended(job);
  expectPromisesKept(ended, 30, service);
  expect(tally(ended.results)).toEqual({ 200: 30 });
});

test('a cancel reaches a worker that is running', async () => {
  const service = await startService();
  const client = clientOf(await startGateway(only(service, {}, { jobs: true })));
  const job = await client.start(writes(1000), { metadata: { calls_per_second: '10' } });
  await until(() => service.seen.length > 0);
  await client.openai.batches.cancel(job.id);
  const ended = await client.ended(job);
  expectPromisesKept(ended, 1000, service);
  expect([ended.status, Object.keys(tally(ended.results))]).toEqual(['cancelled', ['200', 'batch_cancelled']]);
});
