import { Rate } from '../../../cli/job/rate.ts';

/** As seen once a second for so many seconds. */
function rateOf(seconds, doneAt) {
  const rate = new Rate();
  for (let second = 0; second <= seconds; second++) rate.note(second * 1000, doneAt(second));
  return rate;
}

test('one burst of results gives no rate', () => {
  expect(rateOf(5, (second) => (second > 0 ? 100 : 0)).perSecond).toBeUndefined();
});

test.each([10, 60])('a call every %i seconds is a slow rate, and no stall', (every) => {
  const seconds = 4 * every - 1;
  const rate = rateOf(seconds, (second) => 1 + Math.floor(second / every));
  expect([rate.perSecond, rate.stalledMs(seconds * 1000)]).toEqual([1 / every, undefined]);
});

test('the rate is that of the last half minute', () => {
  expect(rateOf(100, (second) => (second < 50 ? second : 10 * second)).perSecond).toBe(10);
});

test('a quick job that falls silent has stalled', () => {
  expect(rateOf(30, (second) => 100 * Math.min(second, 20)).stalledMs(30_000)).toBe(10_000);
});
