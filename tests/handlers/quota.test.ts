import { jest } from '@jest/globals';
import { createHandler, createRecoveryHandler } from '../../index.ts';
import { get, only, SUBMIT, times } from '../support/gateway.ts';
import { invoke, provideLambdaRuntime, restEvent } from '../support/lambda.ts';
import { reply, startService } from '../support/service.ts';
import { startTable } from '../support/stores.ts';

let service;
let table;
let spy;
let config;
let instances;
beforeAll(async () => {
  [service, table] = await Promise.all([startService(), startTable()]);
  spy = await startService(async ({ headers, text }, response) => {
    const answer = await fetch(table.url, { method: 'POST', headers, body: text });
    reply(response, answer.status, await answer.json());
  });
  process.env.AWS_ENDPOINT_URL_DYNAMODB = spy.url;
  provideLambdaRuntime();
  jest.spyOn(process.stdout, 'write').mockReturnValue(true);
  config = only(service, {}, { limits: { callsPerMinute: 100 } });
  instances = times(2, () => createHandler(config));
});
beforeEach(() => {
  service.reset();
  spy.reset();
});
afterAll(() => jest.restoreAllMocks());

async function statusOf(handler, count, principalId) {
  const body = JSON.stringify({ requests: times(count, () => get('/a')) });
  const event = restEvent('POST', SUBMIT, { headers: { 'Content-Type': 'application/json' }, body });
  const requestContext = { ...event.requestContext, authorizer: { principalId } };
  return (await invoke(handler, { ...event, requestContext })).prelude.statusCode;
}
const writes = () =>
  spy.seen.filter(({ headers, text }) => headers['x-amz-target'].endsWith('PutItem') && text.includes('quota-'));

test("the outer request's principal has one quota on all instances, for one write a batch", async () => {
  const [first, second] = instances;
  expect([
    await statusOf(first, 40, 'ada'),
    await statusOf(second, 40, 'ada'),
    await statusOf(first, 40, 'ada'),
    await statusOf(first, 40, 'bob'),
  ]).toEqual([200, 200, 429, 200]);
  expect([writes().length, service.seen.length]).toEqual([3, 120]);
});

test('while the store is down, nothing is sent', async () => {
  spy.handle = (_, response) => reply(response, 400, { __type: 'ResourceNotFoundException' });
  expect([await statusOf(instances[0], 1, 'eve'), service.seen]).toEqual([503, []]);
});

test('recovery removes the records of minutes that are over', async () => {
  const store = table.stores('stats');
  await store.put('quota-over', '{"version":1,"endsAt":1,"calls":1}', undefined);
  await store.put('quota-running', `{"version":1,"endsAt":${Date.now() + 3_600_000},"calls":1}`, undefined);
  await createRecoveryHandler(config)({}, { getRemainingTimeInMillis: () => 60_000 });
  expect([await store.get('quota-over'), await store.get('quota-running')]).toEqual([undefined, expect.anything()]);
});
