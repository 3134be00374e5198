import { randomUUID } from 'node:crypto';
import { fileStores } from '../../../adapters/store/files.ts';
import { scratch } from '../../support/cleanup.ts';
import { only, SUBMIT, sheaf, startGateway, times } from '../../support/gateway.ts';
import { batchOf, call, changeSet } from '../../support/odata.ts';
import { reply, startService } from '../../support/service.ts';
import { COMPOSITE, shop } from '../../support/shop.ts';
import { until } from '../../support/waiting.ts';

let service;
let gateway;
let store;
let isClosed;
let key;
beforeAll(async () => {
  service = await startService();
  gateway = await startGateway(only(service));
});

/** The service answers a key that has succeeded before with its first reply, and does nothing. */
function replaying(headers = {}) {
  const replies = new Map();
  return (seen, response) => {
    const own = seen.headers['idempotency-key'];
    const [status, body, more] = replies.get(own) ?? [];
    if (status) return reply(response, status, body, { ...more, ...headers });
    if (isClosed && seen.path.endsWith('/last')) return reply(response, 503, {});
    const answer = store.apply(seen);
    if (own && answer[0] < 300) replies.set(own, answer);
    return reply(response, ...answer);
  };
}
beforeEach(() => {
  [store, isClosed, key] = [shop({}, { wrapped: true }), false, randomUUID()];
  service.reset(replaying());
});

const BODY = { data: { attributes: { tea: 'green' } } };
const json = (path, value) => [path, { method: 'POST', json: value }];
const parts = (uris) => uris.map((uri) => call(`POST ${uri}`, BODY));
const posts = (uris) => uris.map((uri) => ({ method: 'POST', uri, body: BODY }));
const jsonBatch = (uris, more = {}) =>
  json('/$batch', { requests: uris.map((url, id) => ({ id, method: 'POST', url, body: BODY, ...more })) });

/** How each way of writing asks for a POST to each of some paths. */
const UNITS = {
  composite: (uris) => json(COMPOSITE, { requests: posts(uris) }),
  group: (uris) => jsonBatch(uris, { atomicityGroup: 'g' }),
  'change set': (uris) => ['/$batch', batchOf([changeSet(...parts(uris))])],
  inclusion: ([root, ...uris]) =>
    json(root, {
      ...BODY,
      included: { Thing: uris.map((uri) => ({ ...BODY.data, method: 'post', uri: `${root}/this${uri}` })) },
    }),
  'inclusion in a submit': (uris) =>
    json(SUBMIT, { requests: [{ method: 'POST', uri: uris[0], body: UNITS.inclusion(uris)[1].json }] }),
};
const ALL = {
  submit: (uris) => json(SUBMIT, { requests: posts(uris) }),
  multipart: (uris) => ['/batch', batchOf(parts(uris))],
  'JSON batch': jsonBatch,
  'OData multipart': (uris) => ['/$batch', batchOf(parts(uris))],
  ...UNITS,
};

const send = ([path, options], headers = { 'Idempotency-Key': key }) =>
  gateway.send(path, { ...options, headers: { ...options.headers, ...headers } });
const keysSeen = (name = 'idempotency-key') =>
  service.seen.filter(({ method }) => method === 'POST').map(({ headers }) => headers[name]);
const count = () => Object.keys(store.state()).length;

test.each(Object.entries(ALL))('%s: equal writes all take effect, once under each outer key', async (_, request) => {
  const asked = request(['/orders', '/orders', '/orders']);
  await send(asked);
  expect(count()).toBe(3);
  await send(asked);
  expect([count(), new Set(keysSeen()).size, keysSeen().includes(key)]).toEqual([3, 3, false]);
  await send(asked, { 'Idempotency-Key': randomUUID() });
  expect(count()).toBe(6);
});

test.each(Object.entries(UNITS))(
  '%s: sent again after each rollback, it makes anew what was undone',
  async (_, request) => {
    const asked = request(['/orders', '/notes', '/last']);
    isClosed = true;
    for (const _ of times(2, Number)) {
      await send(asked);
      expect(count()).toBe(0);
    }
    isClosed = false;
    for (const _ of times(2, Number)) {
      await send(asked);
      expect(count()).toBe(3);
    }
    expect(service.seen.filter(({ method, headers }) => method !== 'POST' && headers['idempotency-key'])).toEqual([]);
  },
);

test('an update that was undone is made again', async () => {
  store.set('/orders/1', { tea: 'black' });
  const asked = json(COMPOSITE, { requests: [{ method: 'PATCH', uri: '/orders/1', body: BODY }, ...posts(['/last'])] });
  for (const [closed, tea] of [
    [true, 'black'],
    [false, 'green'],
  ]) {
    isClosed = closed;
    await send(asked);
    expect(store.state()['/orders/1']).toEqual({ tea });
  }
});

test('a write that the service says it has replayed is not undone', async () => {
  service.reset(replaying({ 'Idempotent-Replayed': 'true' }));
  await send(UNITS.composite(['/orders']));
  isClosed = true;
  const { json } = await send(UNITS.composite(['/orders', '/last']));
  expect([json.rollback, count()]).toEqual(['incomplete', 1]);
});

test("a call's own key wins, and a request that passes through keeps its key", async () => {
  await send(jsonBatch(['/orders'], { headers: { 'idempotency-key': 'own' } }));
  await send(json('/orders', BODY));
  expect(keysSeen()).toEqual(['own', key]);
});

test("a key among a submit's shared headers is an outer key too", async () => {
  const headers = [{ name: 'Idempotency-Key', value: key }];
  await gateway.results(posts(['/orders', '/orders']), { 'req-headers': headers });
  expect(count()).toBe(2);
});

test('sheaf submit gives equal calls in different batches different keys', async () => {
  const large = { method: 'POST', uri: '/orders', body: { pad: 'x'.repeat(150_000) } };
  const input = times(3, () => JSON.stringify(large)).join('\n');
  const { code } = await sheaf(['submit', '-', '--url', gateway.url, '--header', `Idempotency-Key: ${key}`], { input });
  expect([code, count()]).toEqual([0, 3]);
});

test.each([
  [
    'Idempotency-Key',
    '8e03978e-40d5-43e8-bc93-6894a57f9324',
    /^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-8[\da-f]{3}-[\da-f]{12}$/,
  ],
  ['Idempotency-Key', '"8e03978e-40d5-43e8-bc93-6894a57f9324"', /^"[\da-f-]{36}"$/],
  ['Idempotency-Key', 'k'.repeat(255), /^[\da-f]{64}$/],
  ['Idempotency-Key', 'k', /^[\da-f]{16}$/],
  ['X-Idempotency-Key', '01ARZ3NDEKTSV4RRFFQ69G5FAV', /^[\dA-F]{26}$/],
  ['Repeatability-Request-ID', '123456789012345678', /^1\d{17}$/],
])('%s: %s gives keys of its form', async (name, outer, form) => {
  await send(ALL.submit(['/orders', '/orders']), { [name]: outer });
  expect([...new Set(keysSeen(name.toLowerCase()))]).toEqual(times(2, () => expect.stringMatching(form)));
});

describe('what an upgrade must keep', () => {
  const OUTER = { 'Idempotency-Key': '8e03978e-40d5-43e8-bc93-6894a57f9324' };
  const RECORD = 'undone-db4cc36b527b9775c70c0365da073a0e0632f713f53ce543d72a73f1dbcd50f0';

  test('the key of a call', async () => {
    await send(ALL.submit(['/orders']), OUTER);
    expect(keysSeen()).toEqual(['47a50118-e7bf-4cc7-8e9c-0a10e08b2d85']);
  });

  test('the record of an undone write, and the keys before and after it', async () => {
    isClosed = true;
    await send(UNITS.composite(['/orders', '/last']), OUTER);
    const stored = await fileStores(gateway.dataDir)('stats').get(RECORD);
    await send(UNITS.composite(['/orders', '/last']), OUTER);
    expect([keysSeen()[0], keysSeen()[2]]).toEqual([
      '55023a79-b20e-4f53-832b-d0ff90ddbf66',
      '9ab1bbea-5f0f-45e8-8133-dd64ce4ccf6b',
    ]);
    expect(stored.value).toMatch(/^\{"version":1,"expiresAt":\d{13},"generation":1\}$/);
  });
});

test('the record of an undone write is removed once it has expired', async () => {
  const dataDir = scratch();
  const stats = fileStores(dataDir)('stats');
  for (const [name, expiresAt] of [
    ['undone-old', 1],
    ['undone-young', 9e12],
  ])
    await stats.put(name, JSON.stringify({ version: 1, expiresAt, generation: 1 }), undefined);
  await startGateway(only(service), { dataDir });
  await until(async () => !(await stats.get('undone-old')));
  expect(await stats.get('undone-young')).toBeDefined();
});
