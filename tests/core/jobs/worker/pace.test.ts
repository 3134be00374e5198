import { only } from '../../../support/gateway.ts';
import { jobRig } from '../../../support/job-rig.ts';
import { expectPromisesKept, line, reads, tally, writes } from '../../../support/jobs.ts';
import { echo, reply, startService } from '../../../support/service.ts';
import { gate, sleep, until } from '../../../support/waiting.ts';

let service;
let rig;
/** When each call has come, by the rig's clock. */
let arrivals;
beforeAll(async () => {
  service = await startService();
});

async function setUp(handle = echo, keys = {}, limits = {}) {
  rig = await jobRig(only(service, keys, { limits }));
  arrivals = [];
  service.reset((seen, response) => {
    arrivals.push(rig.clock.now());
    return handle(seen, response);
  });
}

const ONE_BY_ONE = { metadata: { concurrency: '1' } };
const turnAway = (response, seconds, status = 429) => reply(response, status, {}, { 'Retry-After': seconds });
const firstTurnedAway = (seconds) => (seen, response) =>
  arrivals.length === 1 ? turnAway(response, seconds) : echo(seen, response);

/** Gives each lane two workers at the same time. */
async function runLanes() {
  await rig.step();
  await Promise.all(rig.messages.splice(0).flatMap(({ text }) => [rig.handle(text), rig.handle(text)]));
}

test.each([
  [undefined, 3],
  [{ concurrency: '1' }, 1],
  [{ concurrency: '8' }, 8],
])('with the metadata %j and maxThreads 3, all workers together have %i calls in flight', async (metadata, most) => {
  const held = gate();
  await setUp((seen, response) => held.opened.then(() => echo(seen, response)), {}, { maxThreads: 3 });
  const job = await rig.start(writes(60), { metadata });
  const running = runLanes();
  await until(() => service.inFlight >= most);
  await sleep(50);
  held.open();
  await running;
  expectPromisesKept(await rig.finish(job), 60, service);
  expect(service.peak).toBe(most);
});

test.each([
  ['calls_per_second', { calls_per_second: '50' }, {}],
  ["the operator's maxJobCallsPerSecond", {}, { maxJobCallsPerSecond: 50 }],
])('%s holds across four workers', async (_, metadata, limits) => {
  await setUp(echo, {}, { maxThreads: 2, ...limits });
  const job = await rig.start(writes(40), { metadata: { concurrency: '8', ...metadata } });
  const start = rig.clock.now();
  await runLanes();
  expectPromisesKept(await rig.finish(job), 40, service);
  // Each of the four may have a call at the start.
  expect(arrivals.filter((at, index) => at - start < (index - 4) * 20)).toEqual([]);
});

test('a slow pace is spent in the queue', async () => {
  await setUp();
  const start = rig.clock.now();
  expect((await rig.run(writes(3), { metadata: { calls_per_second: '0.01' } })).outcomes).toEqual([200, 200, 200]);
  expect(arrivals[2] - start).toBeGreaterThan(199_900);
});

test.each([
  ['a read goes again', reads(2), '0.3', [200, 200]],
  ['a write keeps its 429', writes(2), '0.3', [429, 200]],
  ['a long pause is spent in the queue', reads(2), '120', [200, 200]],
])('Retry-After is obeyed: %s', async (_, lines, seconds, outcomes) => {
  await setUp(firstTurnedAway(seconds));
  expect((await rig.run(lines, ONE_BY_ONE)).outcomes).toEqual(outcomes);
  expect(arrivals[1] - arrivals[0]).toBeGreaterThanOrEqual(seconds * 1000);
});

test("one worker's Retry-After pauses the others", async () => {
  await setUp(firstTurnedAway('120'), {}, { maxThreads: 1 });
  expect(tally((await rig.run(reads(4), { metadata: { concurrency: '2' } })).results)).toEqual({ 200: 4 });
  expect(arrivals[1] - arrivals[0]).toBeGreaterThanOrEqual(120_000);
});

test("a job waits for its caller's quota, and loses no line to it", async () => {
  await setUp(echo, {}, { callsPerMinute: 7 });
  const start = rig.clock.now();
  const ended = await rig.run(writes(20));
  expectPromisesKept(ended, 20, service);
  expect(tally(ended.results)).toEqual({ 200: 20 });
  expect(arrivals.filter((at, index) => at - start < Math.floor(index / 7) * 60_000)).toEqual([]);
});

test('a job waits for an open circuit, and loses no line to it', async () => {
  await setUp(echo, { breakerFailures: 2, breakerRestMs: 60_000 });
  const lines = [...writes(2, '?status=500'), line(2, 'POST', '/items/2')];
  expect((await rig.run(lines, ONE_BY_ONE)).outcomes).toEqual([500, 500, 200]);
  expect(arrivals[2] - arrivals[1]).toBeGreaterThanOrEqual(60_000);
});

test("a service's retries repeat a read, and no write", async () => {
  await setUp(echo, { retryAttempts: 1, retryStatuses: [500] });
  await rig.run([line(0, 'GET', '/a?status=500'), line(1, 'POST', '/a?status=500')]);
  expect(service.seen.map(({ method }) => method).sort()).toEqual(['GET', 'GET', 'POST']);
});

test('a message that comes early does not cut a pause short', async () => {
  await setUp(firstTurnedAway('120'));
  const job = await rig.start(reads(1));
  await runLanes();
  rig.skip(119_500);
  await rig.step();
  await rig.finish(job);
  expect(arrivals[1] - arrivals[0]).toBeGreaterThanOrEqual(120_000);
});

test('a pause outlives its worker', async () => {
  await setUp(firstTurnedAway('9'), {}, { unitLeaseMs: 3000 });
  const job = await rig.start(reads(1));
  await rig.step();
  const { text } = rig.messages[0];
  await rig.freezeAt({ test: () => rig.store.all.get(`lane-${job.id}-0`).value.includes('"windows":1') });
  rig.skip(3001);
  const next = rig.handle(text);
  await sleep(100);
  rig.skip(9000);
  await next;
  expect((await rig.finish(job)).outcomes).toEqual([200]);
  expect(arrivals[1] - arrivals[0]).toBeGreaterThanOrEqual(9000);
});

test('a Retry-After without end lets the job expire', async () => {
  await setUp(firstTurnedAway('9'.repeat(400)));
  expect((await rig.run(writes(2), ONE_BY_ONE)).outcomes).toEqual([429, 'batch_expired']);
});

test('a line that is always turned away is sent five times, however many workers take turns', async () => {
  await setUp((seen, response) => (seen.path === '/items/0' ? turnAway(response, '3600') : echo(seen, response)));
  expect([(await rig.run(reads(2), ONE_BY_ONE)).outcomes, arrivals.length]).toEqual([[429, 200], 6]);
});

test.each([
  ['the job is cancelled', (job) => rig.openai.batches.cancel(job.id), 'batch_cancelled'],
  ['its service is switched off', () => rig.reconfigure(only(service, { enabled: false })), 'never_sent'],
])('a write that was turned away is not called never sent when %s', async (_, change, other) => {
  await setUp((_, response) => turnAway(response, '120', 503), { retryWrites: true });
  const job = await rig.start(writes(2), ONE_BY_ONE);
  await runLanes();
  await change(job);
  expect([(await rig.finish(job)).outcomes, arrivals.length]).toEqual([['turned_away', other], 1]);
});
