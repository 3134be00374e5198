import { createHash, randomUUID } from 'node:crypto';
import { fileStores } from '../../../adapters/store/files.ts';
import { allow, answer, as, startFunctions, statusesOf } from '../../support/access.ts';
import { scratch } from '../../support/cleanup.ts';
import { get, only, startGateway, times } from '../../support/gateway.ts';
import { startService } from '../../support/service.ts';
import { storage, treeOf } from '../../support/storage.ts';
import { until } from '../../support/waiting.ts';

const keyOf = (caller) => `quota-${createHash('sha256').update(caller).digest('hex').slice(0, 32)}`;

let service;
let first;
let second;
let store;
let user;
beforeAll(async () => {
  service = await startService();
  const { env } = await startFunctions({
    judge: ({ authorizationToken }) => answer([allow('*')], { principalId: authorizationToken.split(' ')[0] }),
  });
  const config = only(
    service,
    { routes: [{ prefix: '/', authorizer: 'users' }, { prefix: '/open' }] },
    { authorizers: [{ name: 'users', type: 'token', function: 'judge' }], limits: { callsPerMinute: 10 } },
  );
  const dataDir = scratch();
  store = fileStores(dataDir)('stats');
  [first, second] = await Promise.all(times(2, () => startGateway(config, { env, dataDir })));
});
beforeEach(() => {
  service.reset();
  user = randomUUID();
});

const batch = (gateway, count, token = user, uri = '/a') =>
  gateway.submit({ requests: times(count, () => get(uri)) }, as(token));
const recordOf = async (caller) => JSON.parse((await store.get(keyOf(caller))).value);

test('n calls count as n on every instance, and a batch that does not fit gets 429 before any call', async () => {
  expect((await batch(first, 6)).status).toBe(200);
  const refused = await batch(second, 5);
  expect([refused.status, service.seen.length]).toEqual([429, 6]);
  expect(refused.headers['retry-after']).toMatch(/^[1-9]\d?$/);
  expect(statusesOf([await batch(second, 4), await first.send('/a', { headers: as(user) })])).toEqual([200, 429]);
});

test('batches that arrive together do not exceed it', async () => {
  const replies = await Promise.all(times(8, (i) => batch(i % 2 ? first : second, 2)));
  expect([statusesOf(replies).sort(), service.seen.length]).toEqual([[200, 200, 200, 200, 200, 429, 429, 429], 10]);
});

test("a caller is its principal whatever its token, and has no part in another's quota", async () => {
  await batch(first, 10, `${user} old`);
  expect(statusesOf([await batch(first, 1, `${user} new`), await batch(first, 1, randomUUID())])).toEqual([429, 200]);
});

test('a caller without a principal is its address, whatever it says of that', async () => {
  await batch(first, 10, 'unread', '/open');
  expect((await second.send('/open', { headers: { 'X-Forwarded-For': '192.0.2.9' } })).status).toBe(429);
  expect((await second.send('/_sheaf/health')).status).toBe(200);
  expect((await recordOf('address 127.0.0.1')).calls).toBe(10);
});

test('a batch above the quota is told to split', async () => {
  expect((await batch(first, 11)).text).toContain('can never fit; split it');
});

test("an expansion's members count too", async () => {
  const members = (count) => Object.fromEntries(times(count, (i) => [`m${i}`, '{}']));
  service.reset(storage(treeOf({ few: members(3), many: members(20) })));
  expect((await first.send('/few?expand=1', { headers: as(user) })).status).toBe(200);
  await until(async () => (await recordOf(`users ${user}`)).calls === 4);
  expect((await second.send('/many?expand=1', { headers: as(user) })).status).toBe(429);
  expect(service.seen.length).toBeLessThanOrEqual(10);
});

test('the stored format is version 1, and a minute that is over counts for nothing', async () => {
  const stored = (endsAt) => `{"version":1,"endsAt":${endsAt},"calls":10}`;
  const key = keyOf(`users ${user}`);
  const revision = await store.put(key, stored(Date.now() + 3_600_000), undefined);
  expect((await batch(first, 1)).status).toBe(429);
  await store.put(key, stored(1), revision);
  expect((await batch(first, 3)).status).toBe(200);
  expect((await store.get(key)).value).toMatch(/^\{"version":1,"endsAt":\d{13},"calls":3\}$/);
});
