import { jest } from '@jest/globals';
import { scratch } from '../support/cleanup.ts';
import { get, only, SUBMIT, times } from '../support/gateway.ts';
import { invoke, provideLambdaRuntime, restEvent } from '../support/lambda.ts';
import { ADMIN, PASSWORD, startManaged } from '../support/semp.ts';
import { startService } from '../support/service.ts';
import { startTable } from '../support/stores.ts';
import { until } from '../support/waiting.ts';

provideLambdaRuntime();
const { createHandler, createManagementHandler } = await import('../../index.ts');

let service;
let table;
beforeAll(async () => {
  Object.assign(process.env, { SHEAF_ADMIN_PASSWORD: PASSWORD, SHEAF_SECRET_KEY: 'a key for tests' });
  [service, table] = [await startService(), await startTable()];
  jest.spyOn(process.stdout, 'write').mockImplementation(() => true);
});
afterAll(() => jest.restoreAllMocks());

/** One instance of the management function. */
function deployed(config = {}) {
  const handler = createManagementHandler(config);
  return async (method, path, json = undefined, more = {}) => {
    const headers = { ...ADMIN, 'Content-Type': 'application/json', ...more.headers };
    const event = restEvent(method, `/SEMP/v2${path}`, { ...more, headers, body: json && JSON.stringify(json) });
    const { prelude, text } = await invoke(handler, event);
    return { status: prelude.statusCode, ...JSON.parse(text) };
  };
}

test.each([
  ['files', (dataDir = scratch()) => Promise.all(times(3, async () => (await startManaged({}, { dataDir })).semp))],
  ['DynamoDB', () => times(10, () => deployed())],
])('50 concurrent creates through several instances all survive, on %s', async (_, start) => {
  const instances = await start();
  const create = (name, i) => instances[i % instances.length]('POST', '/config/services', { name, url: service.url });
  const replies = await Promise.all(times(50, (i) => create(`s${i}`, i)));
  expect(replies.map(({ status }) => status)).toEqual(times(50, () => 200));
  expect((await instances[0]('GET', '/config/services')).meta.count).toBe(50);

  const rivals = await Promise.all(times(9, (i) => create('rival', i)));
  expect(rivals.filter(({ status }) => status === 200)).toHaveLength(1);
});

test('an opaquePassword is refused over plain HTTP from another machine', async () => {
  const queryStringParameters = { opaquePassword: '12345678' };
  const ask = (headers) => deployed()('GET', '/config/services', undefined, { queryStringParameters, headers });
  expect((await ask({ 'X-Forwarded-Proto': 'http' })).meta.error.code).toBe(89);
  expect((await ask({})).status).toBe(200);
});

test('where everyone may call the gateway, a function must allow that', async () => {
  process.env.SHEAF_AUTH = 'none';
  const put = (more) => deployed()('PUT', '/config/services/open', { function: 'f', ...more });
  expect([(await put({})).status, (await put({ allowAnonymous: true })).status]).toEqual([400, 200]);
  delete process.env.SHEAF_AUTH;
});

test('format 1 of the managed config and of the counters is read', async () => {
  const { stores } = table;
  const state = {
    version: 1,
    services: [{ service: { name: 'old', url: service.url, routes: [{ prefix: '/old' }] } }],
    switches: [],
  };
  const counts = {
    callCount: 2,
    errorCount: 1,
    clientErrorCount: 0,
    timeoutCount: 0,
    neverSentCount: 0,
    totalLatencyMs: 8,
    maxLatencyMs: 5,
  };
  await stores('config').put('services', JSON.stringify(state), (await stores('config').get('services'))?.revision);
  await stores('stats').put(
    'shard-0',
    JSON.stringify({ version: 1, rows: [{ service: 'old', route: 'ANY /old', counts }] }),
    undefined,
  );
  expect((await deployed()('GET', '/monitor/services/old/routes')).data).toMatchObject([
    { prefix: '/old', callCount: 2, averageLatencyMs: 4 },
  ]);
});

test('a gateway instance stores its counters every few seconds, not after each request', async () => {
  const busy = await startService();
  const config = only(busy, { name: 'busy', routes: [{ prefix: '/busy' }] });
  const [semp, gateway] = [deployed(config), createHandler(config)];
  const stored = async () => (await semp('GET', '/monitor/services/busy')).data.callCount;
  const now = jest.spyOn(Date, 'now').mockReturnValue(Date.now());
  for (let i = 0; i < 3; i++) await invoke(gateway, restEvent('GET', '/busy'));
  expect(await stored()).toBe(1);

  // As after a freeze, in which no timer runs.
  now.mockReturnValue(Date.now() + 3000);
  await invoke(gateway, restEvent('GET', '/busy'));
  expect(await stored()).toBe(4);

  await invoke(gateway, restEvent('GET', '/busy'));
  now.mockRestore();
  await until(async () => (await stored()) === 5);
});

test('a gateway instance counts its calls, follows a change within 10 seconds, and keeps its last config while the store is down', async () => {
  const [semp, gateway] = [deployed(only(service)), createHandler(only(service))];
  const headers = { 'Content-Type': 'application/json' };
  const status = async () =>
    JSON.parse(
      (await invoke(gateway, restEvent('POST', SUBMIT, { headers, body: JSON.stringify({ requests: [get('/a')] }) })))
        .text,
    )[0].status;
  const { systemClock } = await import('../../adapters/clock.ts');
  const later = (ms) => jest.spyOn(systemClock, 'now').mockImplementation(() => Date.now() + ms);

  expect(await status()).toBe(200);
  expect((await semp('GET', '/monitor/services/main')).data.callCount).toBe(1);
  await semp('PATCH', '/config/services/main', { enabled: false });
  later(9000);
  expect(await status()).toBe(503);

  await table.stop();
  later(18_000);
  expect([await status(), (await semp('GET', '/config/services')).status]).toEqual([503, 503]);
  expect(service.seen).toHaveLength(1);
});
