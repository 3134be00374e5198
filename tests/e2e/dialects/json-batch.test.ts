import {
  BatchRequestContent,
  BatchResponseContent,
  Client,
  HTTPMessageHandler,
} from '@microsoft/microsoft-graph-client';
import { barn } from '../../support/barn.ts';
import { only, startGateway, times } from '../../support/gateway.ts';
import { echo, reply, startService } from '../../support/service.ts';
import { gate } from '../../support/waiting.ts';

let service;
let gateway;
beforeAll(async () => {
  service = await startService();
  gateway = await startGateway(only(service));
});
beforeEach(() => service.reset());

const call = (id, url, more = {}) => ({ id, method: 'GET', url, ...more });
async function batch(requests, through = gateway) {
  const { status, json } = await through.post('/v1/$batch', { requests });
  expect([status, json.responses.length]).toEqual([200, requests.length]);
  return Object.fromEntries(json.responses.map((result) => [result.id, result]));
}

test("Microsoft Graph's client", async () => {
  service.handle = barn;
  const client = Client.initWithMiddleware({ baseUrl: gateway.url, middleware: new HTTPMessageHandler() });
  const step = (id, path, init) => ({ id, request: new Request(gateway.url + path, init) });
  const content = new BatchRequestContent([
    step('1', '/goats/a'),
    step('2', '/goats/b', {
      method: 'PUT',
      headers: { 'Content-Type': 'application/json' },
      body: '{"summary":"né ✓"}',
    }),
    step('3', '/goats/c', { method: 'DELETE' }),
    step('4', '/goats/missing'),
  ]);
  const results = new BatchResponseContent(await client.api('/$batch').post(await content.getContent()));
  expect(await results.getResponseById('1').json()).toEqual({ method: 'GET', path: '/v1.0/goats/a', summary: 'Zoë ✓' });
  expect((await results.getResponseById('2').json()).summary).toBe('né ✓');
  expect(['3', '4'].map((id) => results.getResponseById(id).status)).toEqual([204, 404]);
});

test('a URL is relative to the base, with or without a slash, or absolute on this host', async () => {
  const results = await batch([
    call('a', '/x?$top=1'),
    call('b', 'y'),
    call('c', `${gateway.url}/other/z`),
    call('d', '$metadata'),
    call(5, 'n'),
  ]);
  expect(
    Object.values(results)
      .map(({ body }) => body.url)
      .sort(),
  ).toEqual(['/other/z', '/v1/$metadata', '/v1/n', '/v1/x?$top=1', '/v1/y']);
  expect(results[5].id).toBe('5');
});

test('a result has its headers in the spelling that clients look for, and no body if there is none', async () => {
  service.handle = (_, response) => response.writeHead(429, { 'retry-after': '3', 'x-twice': ['1', '2'] }).end();
  expect((await batch([call('a', 'x')])).a).toEqual({
    id: 'a',
    status: 429,
    headers: { 'Retry-After': '3', 'x-twice': '1, 2', Date: expect.any(String) },
  });
});

test.each([
  ['application/json', { n: 1 }, '{"n":1}', { n: 1 }],
  ['text/plain', 'né "✓"', 'né "✓"', 'né "✓"'],
  ['image/png', '-__-', Buffer.from([251, 255, 254]), '-__-'],
  ['image/png', '+//+AA==', Buffer.from([251, 255, 254, 0]), '-__-AA'],
])('a body of %s is decoded and encoded as the format says', async (type, body, bytes, returned) => {
  service.handle = (seen, response) =>
    response.writeHead(200, { 'content-type': seen.headers['content-type'] }).end(seen.body);
  const { a } = await batch([call('a', 'x', { method: 'put', headers: { 'content-type': type }, body })]);
  expect([service.seen[0].body, a.body, a.headers['Content-Type']]).toEqual([Buffer.from(bytes), returned, type]);
});

test('a reply that is not what its type says is relabelled, so that a client decodes it right', async () => {
  service.handle = ({ path }, response) =>
    response
      .writeHead(200, { 'content-type': 'application/json' })
      .end(path === '/v1/cut' ? '{"a' : Buffer.from([0xff]));
  const { a, b } = await batch([call('a', 'cut'), call('b', 'bytes')]);
  expect([a.headers['Content-Type'], a.body, b.headers['Content-Type'], b.body]).toEqual([
    'text/plain',
    '{"a',
    'application/octet-stream',
    '_w',
  ]);
});

test('branches run at once, and a call waits for all that it depends on, wherever they are listed', async () => {
  const both = gate();
  service.handle = async (seen, response) => {
    if (service.inFlight === 2) both.open();
    if (/left|right/.test(seen.path)) await both.opened;
    return echo(seen, response);
  };
  await batch([
    call('end', 'end', { dependsOn: ['l', 'R'] }),
    call('l', 'left', { dependsOn: ['top'] }),
    call('r', 'right', { dependsOn: ['top'] }),
    call('top', 'top'),
  ]);
  expect([service.urls()[0], service.urls()[3]]).toEqual(['/v1/top', '/v1/end']);
});

test('a failure gives 424 down its whole chain, and nothing else', async () => {
  const chain = times(998, (i) => call(`c${i}`, 'never', { dependsOn: [i ? `c${i - 1}` : 'bad'] }));
  const results = await batch([call('bad', 'x?status=500'), call('free', 'y'), ...chain]);
  expect([results.bad.status, results.free.status, results.c997.status, results.c997.body.error.code]).toEqual([
    500,
    200,
    424,
    'FailedDependency',
  ]);
  expect(service.seen).toHaveLength(2);
});

test.each([
  [
    'a Location on the service',
    () => [{}, { Location: `${service.url}/base/v1/orders/7` }],
    '/base/v1/orders/7/lines?a=1',
  ],
  ['a relative Location', () => [{}, { Location: 'orders/7' }], '/base/v1/orders/7/lines?a=1'],
  ['a Location in another collection', () => [{}, { Location: '/base/v1/archive/7' }], '/base/v1/archive/7/lines?a=1'],
  [
    "OData's key, under a public name",
    () => [{ id: 9 }, { Location: "https://api.example/base/v1/orders('k')" }],
    "/base/v1/orders('k')/lines?a=1",
  ],
  ['an id', () => [{ id: 'a/b c' }], '/base/v1/orders/a%2Fb%20c/lines?a=1'],
  ['a Location on another host', () => [{}, { Location: 'https://other.example/admin' }], undefined],
  ['an id that leads outside', () => [{ id: '..' }], undefined],
])('$id follows %s', async (_, answer, url) => {
  const based = await startGateway(only({ url: `${service.url}/base` }));
  service.handle = (seen, response) =>
    seen.method === 'POST' ? reply(response, 201, ...answer()) : echo(seen, response);
  const { next } = await batch(
    [call('new', 'orders', { method: 'POST', body: {} }), call('next', '$new/lines?a=1', { dependsOn: ['new'] })],
    based,
  );
  expect([next.status, next.body.url]).toEqual([url ? 200 : 424, url]);
});

test('$id after a read is what was read', async () => {
  expect((await batch([call('a', 'orders/7?x=1'), call('b', '$A/lines', { depends_on: ['A'] })])).b.body.url).toBe(
    '/v1/orders/7/lines',
  );
});

test.each([
  [[call('a', 'x'), call('a', 'y')], 'requests[1].id: "a" is already used by requests[0]'],
  [[call('a', 'x', { dependsOn: ['z'] })], 'has the id "z"'],
  [[call('a', 'x', { dependsOn: ['b'] }), call('b', 'x', { dependsOn: ['a'] })], '"b" → "a" → "b"'],
  [[call('a', 'x', { dependsOn: ['a'] })], '"a" → "a"'],
  [[call('a', 'x'), call('b', '$a/y')], 'in its dependsOn'],
  [[call('a', '../admin')], '".." segment'],
  [[call('a', '//other.example/x')], 'must not start with "//"'],
  [[call('a', 'https://other.example/x')], 'must be a path'],
  [[call('a', 'x', { headers: { a: 'b\r\nc: d' } })], 'requests[0].headers.a'],
  [[call('a', 'x', { headers: ['a'] })], 'must be an object'],
  [[call('a', 'x', { body: {} })], 'a GET has no body'],
  [[call('a', 'x', { method: 'PUT', headers: { 'Content-Type': 'image/png' }, body: 'not base64!' })], 'base64url'],
  [[call('a', 'x', { dependson: [] })], 'did you mean "dependsOn"?'],
  [[{ method: 'GET', url: 'x' }], 'requests[0].id: is required'],
  [times(1000, (i) => call(`${i}`, 'x')), 'the limit is 1000'],
])('malformed batch %# gets 400, with nothing sent', async (requests, message) => {
  const { status, json } = await gateway.post('/$batch', { requests: [...requests, call('fine', 'x')] });
  expect([status, json, service.seen]).toEqual([
    400,
    { error: { code: 'BadRequest', message: expect.stringContaining(message) } },
    [],
  ]);
});

test.each([
  [btoa('{"name":"Ada"}'), '{"name":"Ada"}'],
  ['MTIz', '"MTIz"'],
])('the string %s without a type is sent as %s', async (body, text) => {
  await batch([call('a', 'x', { method: 'POST', body })]);
  expect(service.seen[0].text).toBe(text);
});
