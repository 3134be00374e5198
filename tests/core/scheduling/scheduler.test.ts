import fc from 'fast-check';
import { systemClock as clock } from '../../../adapters/clock.ts';
import { MAX_HELD_BYTES, Scheduler } from '../../../core/scheduling/scheduler.ts';
import { Semaphore } from '../../../core/scheduling/semaphore.ts';
import { times } from '../../support/gateway.ts';
import { gate } from '../../support/waiting.ts';

const turns = async (count) => {
  for (let i = 0; i < count; i++) await new Promise(setImmediate);
};
const plan = (more) => ({
  order: 'finished',
  semaphore: new Semaphore(3),
  signal: new AbortController().signal,
  clock,
  weigh: () => 1,
  ...more,
});
const drain = async (scheduler) => {
  const all = [];
  for await (const group of scheduler) all.push(...group);
  return all;
};

test('every task gives one result, within the cap, in the order promised', async () => {
  const order = fc.constantFrom('sequential', 'listed', 'finished');
  await fc.assert(
    fc.asyncProperty(
      fc.array(fc.nat(4)),
      fc.integer({ min: 1, max: 5 }),
      order,
      fc.nat(2),
      async (lengths, cap, order, weight) => {
        const ended = [];
        let [running, peak] = [0, 0];
        const run = async (task) => {
          peak = Math.max(peak, ++running);
          await turns(lengths[task]);
          running--;
          ended.push(task);
          return task;
        };
        const tasks = [...lengths.keys()];
        const weigh = () => (weight * MAX_HELD_BYTES) / 2;
        const results = await drain(new Scheduler(plan({ order, semaphore: new Semaphore(cap), run, weigh }), tasks));
        expect(results).toEqual(order === 'finished' ? ended : tasks);
        expect(results).toHaveLength(tasks.length);
        expect(peak).toBe(Math.min(tasks.length, order === 'sequential' ? 1 : cap));
      },
    ),
  );
});

test('a task starts only when all that it depends on have ended', async () => {
  await fc.assert(
    fc.asyncProperty(fc.array(fc.tuple(fc.nat(3), fc.uniqueArray(fc.nat(9)))), async (specs) => {
      const after = (task) => specs[task][1].filter((other) => other < task);
      const ended = new Set();
      const run = async (task) => {
        const ready = after(task).every((other) => ended.has(other));
        await turns(specs[task][0]);
        ended.add(task);
        return ready;
      };
      expect(await drain(new Scheduler(plan({ run, after }), [...specs.keys()].reverse()))).toEqual(
        specs.map(() => true),
      );
    }),
  );
});

/** Tasks with a length, a weight, and links to others. A link leads to a lower `level`, wherever that is listed. */
const graphs = fc
  .array(
    fc.record({
      length: fc.nat(3),
      level: fc.nat(5),
      links: fc.uniqueArray(fc.nat(29), { maxLength: 3 }),
      weight: fc.nat(3),
    }),
    {
      maxLength: 30,
      size: 'max',
    },
  )
  .map((specs) =>
    specs.map((spec) => ({ ...spec, after: spec.links.filter((other) => specs[other]?.level < spec.level) })),
  );

test('in listed order, large results that depend on earlier or later ones all leave, and few are held', async () => {
  await fc.assert(
    fc.asyncProperty(graphs, fc.integer({ min: 1, max: 4 }), async (specs, cap) => {
      const after = (task) => specs[task].after;
      const sizeOf = (task) => (specs[task].weight * MAX_HELD_BYTES) / 2;
      const needed = (task) => [task, ...after(task).flatMap(needed)];
      const [ended, results, wrong] = [new Set(), [], []];
      const run = async (task) => {
        const head = specs.findIndex((_, other) => !ended.has(other));
        const held = [...ended].filter((other) => other > head).reduce((sum, other) => sum + sizeOf(other), 0);
        // Past the bound, only what the next result needs may start.
        if (held >= MAX_HELD_BYTES && !needed(head).includes(task)) wrong.push(`${task} started without room`);
        if (!after(task).every((other) => ended.has(other))) wrong.push(`${task} started early`);
        await turns(specs[task].length);
        return task;
      };
      // The scheduler weighs a result as soon as it learns of it.
      const weigh = (task) => ended.add(task) && sizeOf(task);
      const tasks = [...specs.keys()];
      for await (const group of new Scheduler(
        plan({ order: 'listed', semaphore: new Semaphore(cap), run, weigh, after }),
        tasks,
      ))
        results.push(...group);
      expect([results, wrong]).toEqual([tasks, []]);
    }),
    { numRuns: 200 },
  );
});

test('nested schedulers share the cap without a deadlock', async () => {
  await fc.assert(
    fc.asyncProperty(fc.array(fc.nat(6)), fc.integer({ min: 1, max: 4 }), async (sizes, cap) => {
      const semaphore = new Semaphore(cap);
      let [running, peak] = [0, 0];
      const leaf = async (task) => {
        peak = Math.max(peak, ++running);
        await turns(1);
        running--;
        return task;
      };
      const run = async (size) =>
        (
          await semaphore.releaseDuring(
            drain(new Scheduler(plan({ semaphore, run: leaf, nested: true }), times(size, Number))),
          )
        ).length;
      expect((await drain(new Scheduler(plan({ semaphore, run }), sizes))).sort()).toEqual([...sizes].sort());
      expect(peak).toBeLessThanOrEqual(cap);
      expect(times(cap + 1, () => semaphore.tryAcquire())).toEqual([...times(cap, () => true), false]);
    }),
  );
});

test('the pool slides: a slow task does not hold up those after it', async () => {
  const slow = gate();
  const run = async (task) => {
    if (task === 0) await slow.opened;
    if (task === 19) turns(1).then(slow.open);
    return task;
  };
  expect((await drain(new Scheduler(plan({ run, semaphore: new Semaphore(2) }), times(20, Number)))).at(-1)).toBe(0);
});

test.each(['finished', 'listed'])(
  'in %s order, results that cannot leave stop more tasks from starting',
  async (order) => {
    const head = gate();
    let started = 0;
    const run = async (task) => {
      started++;
      if (task === 0) await head.opened;
      return task;
    };
    const scheduler = new Scheduler(plan({ order, run, weigh: () => MAX_HELD_BYTES / 4 }), times(100, Number));
    const reading = order === 'listed' ? drain(scheduler) : head.opened.then(() => drain(scheduler));
    await turns(20);
    expect(started).toBeLessThanOrEqual(4 + 3);
    head.open();
    expect(await reading).toHaveLength(100);
  },
);

test('no task starts after the signal aborts', async () => {
  const controller = new AbortController();
  const run = async (task) => {
    await turns(1);
    controller.abort();
    return task;
  };
  expect(await drain(new Scheduler(plan({ run, signal: controller.signal }), times(50, Number)))).toEqual([0, 1, 2]);
});

test('a task that rejects stops the rest, and its error reaches the reader', async () => {
  let started = 0;
  const run = async () => {
    started++;
    throw new Error('broke');
  };
  await expect(drain(new Scheduler(plan({ run }), times(50, Number)))).rejects.toThrow('broke');
  expect(started).toBe(3);
});
