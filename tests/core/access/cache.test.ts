import { AnswerCache } from '../../../core/access/cache.ts';
import { times } from '../../support/gateway.ts';

function startCache() {
  const state = { now: 0, asked: [] };
  const cache = new AnswerCache({ now: () => state.now });
  const get = (key, request = {}) =>
    cache.get(request, key, true, async () => {
      state.asked.push(key);
      return { expiresAt: state.now + 100 };
    });
  return Object.assign(state, { get });
}

test('an answer holds until it expires, even within one request', async () => {
  const [cache, request] = [startCache(), {}];
  const counts = [];
  for (cache.now of [0, 99, 100]) {
    await cache.get('a', request);
    await cache.get('a');
    counts.push(cache.asked.length);
  }
  expect(counts).toEqual([1, 1, 2]);
});

test('it holds 1000 answers, and forgets the oldest', async () => {
  const cache = startCache();
  for (const key of times(1001, String)) await cache.get(key);
  for (const key of ['1000', '1', '0']) await cache.get(key);
  expect(cache.asked.slice(1001)).toEqual(['0']);
});
