import { jest } from '@jest/globals';
import { getSecret } from '../../adapters/secrets/secrets-manager.ts';
import { createHandler } from '../../index.ts';
import { get, SUBMIT } from '../support/gateway.ts';
import { invoke, provideLambdaRuntime, restEvent } from '../support/lambda.ts';
import { batchOf, call } from '../support/odata.ts';
import { reply, startService } from '../support/service.ts';
import { COMPOSITE } from '../support/shop.ts';

const ORIGIN = 'https://app.example';

let service;
let handler;
beforeAll(async () => {
  service = await startService();
  provideLambdaRuntime();
  jest.spyOn(process.stdout, 'write').mockReturnValue(true);
  handler = createHandler({
    services: [{ name: 'w', url: service.url, routes: [{ prefix: '/w' }] }],
    cors: { origins: [ORIGIN] },
  });
});
beforeEach(() => service.reset());
afterAll(() => jest.restoreAllMocks());

const asJson = (value) => ({ headers: { 'Content-Type': 'application/json' }, body: JSON.stringify(value) });

test.each([
  ['/batch', (uri) => batchOf([call(`GET ${uri}`)])],
  ['/batch/w/v1', (uri) => batchOf([call(`GET ${uri}`)])],
  ['/$batch', (uri) => batchOf([call(`GET ${uri}`)])],
  ['/w/$batch', (uri) => batchOf([call(`GET ${uri}`)])],
  ['/w/v1/$batch', (url) => asJson({ requests: [{ id: 1, method: 'GET', url }] })],
  [SUBMIT, (uri) => asJson({ requests: [get(uri)] })],
  [COMPOSITE, (uri) => asJson({ selections: [{ uri }] })],
])('batch %# to %s takes a path with the stage or without', async (path, request) => {
  for (const uri of ['/prod/w/v1/a', '/w/v1/a']) {
    const { headers, body } = request(uri);
    await invoke(handler, restEvent('POST', path, { headers, body }));
  }
  expect(service.urls()).toEqual(['/w/v1/a', '/w/v1/a']);
});

const urlEvent = (method, headers) => ({
  version: '2.0',
  rawPath: '/w',
  rawQueryString: '',
  headers: { host: 'fn.example', ...headers },
  requestContext: { requestId: 'r', stage: '$default', http: { method, path: '/w', sourceIp: '192.0.2.7' } },
});

test.each([
  ['a preflight', 'OPTIONS', 200, { origin: ORIGIN, 'access-control-request-method': 'POST' }],
  ['an empty 201', 'POST', 201, {}],
  ['a 204', 'DELETE', 204, {}],
  ['a 304', 'GET', 304, {}],
  ['the reply to a HEAD', 'HEAD', 200, {}],
])('through a Function URL, %s has a length', async (_, method, status, headers) => {
  service.handle = (_, response) => response.writeHead(status).end();
  const { prelude } = await invoke(handler, urlEvent(method, headers));
  expect([prelude.statusCode < 400, prelude.headers['Content-Length']]).toEqual([true, '0']);
});

test.each([
  ['arn:aws:secretsmanager:eu-west-3:111122223333:secret:web-AbCdEf', 'eu-west-3'],
  ['web/key', 'us-east-1'],
])('the secret %s is asked for in %s', async (id, region) => {
  process.env.AWS_ENDPOINT_URL_SECRETS_MANAGER = service.url;
  service.handle = (_, response) => reply(response, 200, { SecretString: 'hush' });
  expect([await getSecret(id), service.seen[0].headers.authorization]).toEqual([
    'hush',
    expect.stringContaining(`/${region}/`),
  ]);
});
