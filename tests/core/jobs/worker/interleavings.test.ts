import { only } from '../../../support/gateway.ts';
import { jobRig } from '../../../support/job-rig.ts';
import { expectPromisesKept, reads, tally, writes } from '../../../support/jobs.ts';
import { startService } from '../../../support/service.ts';
import { gate, settled, until } from '../../../support/waiting.ts';

const SAVING_A_WINDOW = /^blobs.put work\/\w+\/\d/;

let service;
beforeAll(async () => {
  service = await startService();
});
beforeEach(() => service.reset());

/** A job whose worker has sent its first window, of ten calls, and has fallen silent before it could save it. */
async function silenced(lines, keys = {}) {
  const rig = await jobRig(only(service, keys));
  const job = await rig.start(lines);
  await rig.step();
  const thaw = await rig.freezeAt(SAVING_A_WINDOW);
  await rig.recover();
  return { rig, job, thaw };
}

const leftOf = ({ store, blobs }) =>
  [...store.all.keys(), ...blobs.all.keys()].filter((key) => /^(?:lane-|step-|active-|work\/)/.test(key));

test('writes that a dead worker had claimed end as unknown, and the others are sent', async () => {
  const { rig, job } = await silenced(writes(30));
  const ended = await rig.finish(job);
  expectPromisesKept(ended, 30, service);
  expect([ended.status, tally(ended.results)]).toEqual(['completed', { 200: 20, outcome_unknown: 10 }]);
  expect(leftOf(rig)).toEqual([]);
});

test.each([
  ['reads', reads(30), {}],
  ['writes under retryWrites', writes(30), { retryWrites: true }],
])('%s that a dead worker had claimed go again', async (_, lines, keys) => {
  const { rig, job } = await silenced(lines, keys);
  expect([tally((await rig.finish(job)).results), service.seen.length]).toEqual([{ 200: 30 }, 40]);
});

test('a write in doubt stays so if the job is cancelled, even under retryWrites', async () => {
  const { rig, job } = await silenced(writes(30), { retryWrites: true });
  await rig.openai.batches.cancel(job.id);
  expect(tally((await rig.finish(job)).results)).toEqual({ outcome_unknown: 10, batch_cancelled: 20 });
});

test('a worker that wakes after a takeover changes no result, and sends no more', async () => {
  const { rig, job, thaw } = await silenced(writes(30));
  await rig.step();
  await rig.step();
  await thaw();
  const ended = await rig.finish(job);
  expectPromisesKept(ended, 30, service);
  expect(tally(ended.results)).toEqual({ 200: 20, outcome_unknown: 10 });
});

test('a window that kills one worker after another is given up', async () => {
  const { rig, job } = await silenced(reads(12));
  for (let deaths = 0; deaths < 4; deaths++) {
    await rig.step();
    await rig.freezeAt(SAVING_A_WINDOW);
    await rig.recover();
  }
  expect(tally((await rig.finish(job)).results)).toEqual({ 200: 2, outcome_unknown: 10 });
});

describe.each(['dies', 'freezes until the job has ended'])('a worker that %s', (fate) => {
  test('at any one of its operations leaves the promises kept', async () => {
    const config = only(service, {}, { limits: { maxThreads: 2 } });
    for (let at = 1, isReached = true; isReached; at++) {
      service.reset();
      const rig = await jobRig(config);
      const job = await rig.start(writes(10), { metadata: { concurrency: '4' } });
      let [count, thaw] = [0, undefined];
      while (!thaw && rig.messages.length > 0)
        thaw = await rig.freezeAt({ test: () => ++count === at }).catch(({ message }) => {
          expect(message).toMatch(/^never reached/);
        });
      isReached = thaw !== undefined;
      await rig.drain();
      await rig.recover();
      await rig.drain();
      // A message that fails comes again.
      if (fate !== 'dies') await thaw?.().catch(() => {});
      const ended = await rig.finish(job);
      expect(ended.status).toBe('completed');
      expectPromisesKept(ended, 10, service);
    }
  });
});

test('a lane that a late check has made anew is not run by a worker that has missed the end of its job', async () => {
  const rig = await jobRig(only(service));
  const job = await rig.start(writes(5));
  const thawCheck = await rig.freezeAt(/^blobs.put/);
  await rig.recover();
  await rig.step();
  const thawLane = await rig.freezeAt(/^store.get lane/, rig.messages[0].text);
  await rig.drain();
  // The check goes on, and has yet to find that the job has ended.
  const cleaning = gate();
  const { removeAll } = rig.blobs;
  rig.blobs.removeAll = (folder) => cleaning.opened.then(() => removeAll(folder));
  const checked = thawCheck();
  await until(() => rig.store.all.has(`lane-${job.id}-0`));
  const run = thawLane();
  await settled(() => rig.operations.length);
  cleaning.open();
  await Promise.all([checked, run]);
  expectPromisesKept(await rig.finish(job), 5, service);
});

test('a check that is done again under another maxThreads makes the same lanes', async () => {
  const rig = await jobRig(only(service, {}, { limits: { maxThreads: 10 } }));
  const job = await rig.start(writes(40), { metadata: { concurrency: '20' } });
  await rig.freezeAt(/^store.put lane-.*-1$/);
  await rig.reconfigure(only(service, {}, { limits: { maxThreads: 5 } }));
  await rig.recover();
  expectPromisesKept(await rig.finish(job), 40, service);
});

test.each(['the file has been deleted', 'its config has no route for a line'])(
  'a late check leaves a running job alone, though %s',
  async (cause) => {
    const rig = await jobRig(only(service, { routes: [{ prefix: cause.includes('route') ? '/items/1' : '/' }] }));
    const job = await rig.start(writes(5));
    const thaw = await rig.freezeAt(/^blobs.put/);
    await rig.reconfigure(only(service));
    await rig.recover();
    await rig.step();
    if (cause.includes('deleted')) await rig.openai.files.delete(job.input_file_id);
    await thaw();
    expect((await rig.finish(job)).outcomes).toEqual([200, 200, 200, 200, 200]);
  },
);

test('a write in doubt stays so if its repeat cannot be sent', async () => {
  const { rig, job } = await silenced(writes(12), { retryWrites: true });
  await rig.reconfigure(only(service, { retryWrites: true, enabled: false }));
  expect(tally((await rig.finish(job)).results)).toEqual({ outcome_unknown: 10, never_sent: 2 });
});

test('a worker that wakes after the end leaves nothing behind', async () => {
  const { rig, thaw } = await silenced(writes(30));
  await rig.drain();
  await thaw();
  expect(leftOf(rig)).toEqual([]);
});

test("a job whose blobs are lost fails when its time is up, and its caller's headers are erased", async () => {
  const { rig, job } = await silenced(writes(30));
  rig.blobs.all.clear();
  await expect(rig.drain()).rejects.toThrow('has gone');
  rig.skip(86_400_000);
  await rig.recover();
  expect(await rig.finish(job)).toMatchObject({ status: 'failed', errors: { data: [{ code: 'results_lost' }] } });
  expect([leftOf(rig), (await rig.store.list('job-'))[0].value.includes('sealed')]).toEqual([[], false]);
});

test('a job that two workers end is counted once', async () => {
  const rig = await jobRig(only(service));
  await rig.start(writes(1));
  await rig.step();
  await rig.step();
  let count = 0;
  const thaw = await rig.freezeAt({ test: (operation) => operation.startsWith('store.put job-') && ++count === 2 });
  await rig.recover();
  await rig.drain();
  await thaw();
  expect(rig.samples).toEqual([{ name: 'jobs_total', labels: { status: 'completed' }, values: [1] }]);
});
