import { jest } from '@jest/globals';
import { createClient } from '../../client/index.ts';
import { listen } from '../../examples/loopback.ts';
import { orchardService } from '../../examples/orchard-service.ts';
import { managed } from '../support/cleanup.ts';
import { get, times } from '../support/gateway.ts';
import { provideLambdaRuntime } from '../support/lambda.ts';
import { reply, startService } from '../support/service.ts';
import { startStreamEndpoint } from '../support/stream-endpoint.ts';
import { collect } from '../support/waiting.ts';

provideLambdaRuntime();
const { createHandler } = await import('../../index.ts');

let service;
let lambda;
let client;
let handler;
let gateway;
beforeAll(async () => {
  jest.spyOn(process.stdout, 'write').mockImplementation(() => true);
  service = await startService();
  const orchard = managed(await listen(orchardService()));
  gateway = createHandler({
    services: [
      { name: 'main', url: service.url, routes: [{ prefix: '/' }] },
      { name: 'orchard', url: orchard.url, routes: [{ prefix: '/orchard' }] },
    ],
  });
  lambda = await startStreamEndpoint((...args) => handler(...args));
  process.env.AWS_ENDPOINT_URL_LAMBDA = lambda.url;
  client = createClient({ function: 'sheaf', headers: { 'X-Who': 'me' } });
});
beforeEach(() => {
  handler = gateway;
  lambda.reset();
  service.reset();
});
afterAll(() => jest.restoreAllMocks());

test('the example function calls Sheaf by a streamed invocation', async () => {
  const { handler: report } = await import('../../examples/report-function.ts');
  expect(await report({ trees: ['north/alder', 'south/cedar', 'south/elm'] })).toEqual({
    counts: { apple: 1, quince: 1 },
    failed: ['/orchard/v1/rows/south/elm'],
  });
  expect(lambda.urls()).toEqual(['/2021-11-15/functions/sheaf-dev-gateway/response-streaming-invocations']);
});

test('numbers keep their digits, and headers reach the calls', async () => {
  await collect(client.submit([{ method: 'PUT', uri: '/a', bodyText: '[9007199254740993,1.10]' }]));
  expect(service.seen).toMatchObject([{ text: '[9007199254740993,1.10]', headers: { 'x-who': 'me' } }]);
});

test('one reply may be larger than the 6 MB of a plain invocation', async () => {
  service.handle = (_, response) => reply(response, 200, 'x'.repeat(1e6));
  const results = await collect(client.submit(times(8, () => get('/a'))));
  expect([results.map(({ body }) => body.length), lambda.seen.length]).toEqual([times(8, () => 1e6), 1]);
});

test("the gateway's refusal is thrown", async () => {
  await expect(collect(client.submit([get('/a')], { threads: 99 }))).rejects.toMatchObject({
    status: 400,
    unknown: [],
    message: expect.stringContaining('threads:'),
  });
});

test('a function that dies leaves its calls unknown', async () => {
  handler = () => Promise.reject(new Error('out of memory'));
  await expect(collect(client.submit([get('/a')]))).rejects.toMatchObject({
    unknown: [get('/a')],
    message: expect.stringContaining('Runtime.ExitError'),
  });
});

test.each([
  [429, 'TooManyRequestsException', []],
  [500, 'ServiceException', [get('/a')]],
])("after Lambda's %i the batch is not invoked again", async (status, type, unknown) => {
  lambda.handle = (_, response) => reply(response, status, { message: 'no' }, { 'X-Amzn-ErrorType': type });
  await expect(collect(client.submit([get('/a')]))).rejects.toMatchObject({ status, unknown });
  expect(lambda.seen).toHaveLength(1);
});
