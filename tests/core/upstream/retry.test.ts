import { Semaphore } from '../../../core/scheduling/semaphore.ts';
import { withRetry } from '../../../core/upstream/retry.ts';

/** The time between the attempts of a call that always gets 503, on a clock that moves only by its timers. */
async function waitsOf({ retryAttempts, random, headers = [], deadline = Infinity }) {
  let now = 0;
  const clock = {
    now: () => now,
    random: () => random,
    after(ms, action) {
      const timer = setImmediate(() => {
        now += ms;
        action();
      });
      return () => clearImmediate(timer);
    },
  };
  const sentAt = [];
  const send = withRetry(
    { retryAttempts, retryStatuses: [503], retryWrites: false, timeoutMs: 30_000 },
    clock,
  )(async () => {
    sentAt.push(now);
    return { status: 503, headers };
  });
  const semaphore = new Semaphore(1);
  const call = { method: 'GET', uri: '/a', headers: [], deadline, scope: { semaphore } };
  await semaphore.hold(() => send(call, new AbortController().signal));
  return sentAt.slice(1).map((at, i) => at - sentAt[i]);
}

test.each([
  [1, [100, 200, 400, 800, 1600, 3200, 5000, 5000]],
  [0, [50, 100, 200, 400, 800, 1600, 2500, 2500]],
])('the backoff doubles from 100 ms to 5 s, and jitter takes off up to half (random: %i)', async (random, waits) => {
  expect(await waitsOf({ retryAttempts: 8, random })).toEqual(waits);
});

test("the backoff comes on top of the reply's Retry-After", async () => {
  expect(await waitsOf({ retryAttempts: 2, random: 1, headers: [['Retry-After', '2']] })).toEqual([2100, 2200]);
});

test('there is no further attempt once the backoff would leave it too little time', async () => {
  expect(await waitsOf({ retryAttempts: 8, random: 1, deadline: 750 })).toEqual([100, 200]);
});
