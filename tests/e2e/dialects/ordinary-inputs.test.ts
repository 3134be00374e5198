import { BatchRequestContent, BatchResponseContent } from '@microsoft/microsoft-graph-client';
import { only, SUBMIT, startGateway, times } from '../../support/gateway.ts';
import { partsOf } from '../../support/multipart.ts';
import { batchOf, call, resultsOf } from '../../support/odata.ts';
import { echo, reply, startService } from '../../support/service.ts';
import { COMPOSITE } from '../../support/shop.ts';
import { gate } from '../../support/waiting.ts';

const ALL = ['submit', 'multipart', 'json-batch', 'odata-multipart', 'composite', 'expansion', 'inclusion'];

let service;
let gateway;
let graph;
let plain;
beforeAll(async () => {
  service = await startService();
  const services = [
    { name: 'main', url: service.url, routes: [{ prefix: '/' }] },
    { name: 'reads', url: `${service.url}/reads`, routes: [{ prefix: '/r', method: 'GET' }] },
    { name: 'frail', url: service.url, breakerFailures: 3, routes: [{ prefix: '/frail' }] },
  ];
  [gateway, graph, plain] = await Promise.all([
    startGateway({ services, limits: { maxReplyBytes: 10_000 } }),
    startGateway(
      only(service, {}, { jsonBatch: { bodies: 'graph', order: 'finished' }, disabledDialects: ['multipart'] }),
    ),
    startGateway(only(service, {}, { disabledDialects: ALL.slice(0, 4) }), {
      flags: ['--disabled-dialects', ALL.slice(4).join()],
    }),
  ]);
});
beforeEach(() => service.reset());

const jsonBatch = async (requests, through = gateway) =>
  (await through.post('/odata/$batch', { requests: requests.map((one, id) => ({ id, method: 'GET', ...one })) })).json
    .responses;
const inPart = ([one]) => ({ status: one.status, body: one.bytes.length > 0 ? one.json() : undefined });

/** The result of one call in each dialect. */
const DIALECTS = {
  submit: async (method, uri) => (await gateway.results([{ method, uri }]))[0],
  multipart: async (method, uri) => inPart(partsOf(await gateway.send('/batch', batchOf([call(`${method} ${uri}`)])))),
  'JSON batch': async (method, url) =>
    (await gateway.post('/$batch', { requests: [{ id: 1, method, url }] })).json.responses[0],
  'OData multipart': async (method, uri) =>
    inPart(resultsOf(await gateway.send('/$batch', batchOf([call(`${method} ${uri}`)])))),
  composite: async (method, uri) => (await gateway.post(COMPOSITE, { requests: [{ method, uri }] })).json.responses[0],
};

describe.each(Object.entries(DIALECTS))('%s', (_, ask) => {
  test.each(['UTF-8', 'identity', 'none'])(
    'JSON with the Content-Encoding %s keeps its status and body',
    async (coding) => {
      service.handle = (_, response) => reply(response, 201, { id: 1 }, { 'Content-Encoding': coding });
      expect(await ask('POST', '/orders')).toMatchObject({ status: 201, body: { id: 1 } });
    },
  );

  test('a write whose reply is nested very deep has succeeded', async () => {
    service.handle = (_, response) => response.writeHead(201).end(`{"a":${'['.repeat(201)}${']'.repeat(201)}}`);
    expect((await ask('POST', '/orders')).status).toBe(201);
  });
});

test('a HEAD takes the route of a GET, alone and in a batch', async () => {
  await gateway.send('/r', { method: 'HEAD' });
  for (const name of ['submit', 'JSON batch']) await DIALECTS[name]('HEAD', '/r');
  await gateway.send('/$batch', batchOf([call('HEAD /r')]));
  expect(service.lines()).toEqual(times(4, () => 'HEAD /reads/r'));
});

test("replies past Sheaf's own limit do not open the circuit breaker", async () => {
  service.handle = (_, response) => response.end('x'.repeat(20_000));
  for (const _ of times(4, Number)) expect((await DIALECTS.submit('GET', '/frail')).status).toBe(502);
  expect(service.seen).toHaveLength(4);
});

test.each(['location', 'content-disposition', 'x-name'])('the bytes of %s pass through as they are', async (name) => {
  const value = Buffer.from('/é').toString('latin1');
  service.handle = ({ socket }) =>
    socket.end(`HTTP/1.1 200 OK\r\n${name}: /é\r\nContent-Length: 2\r\nConnection: close\r\n\r\n{}`);
  expect((await gateway.send('/a')).headers[name]).toBe(value);
});

test("a whole https URL of Sheaf's own is accepted behind a proxy that ends TLS", async () => {
  for (const name of ['multipart', 'JSON batch', 'OData multipart'])
    await DIALECTS[name]('GET', `${gateway.url.replace('http', 'https')}/a`);
  expect(service.urls()).toEqual(['/a', '/a', '/a']);
});

test('a listing that is an array is refused with what a listing must look like', async () => {
  service.handle = (_, response) => reply(response, 200, [{ id: 1 }]);
  expect(await gateway.send('/books?expand=1')).toMatchObject({
    status: 400,
    text: expect.stringMatching(/Invalid usage of params expand.*\{"books":\["a","b\/"\]\}/s),
  });
});

test.each(['/batch', '/$batch'])(
  'a multipart body that lost its line ends on the way to %s names the cause',
  async (path) => {
    const options = batchOf([call('GET /a')]);
    const { status, text } = await gateway.send(path, { ...options, body: `${options.body}`.replaceAll('\r\n', '') });
    expect([status, text]).toEqual([400, expect.stringContaining('--data-binary')]);
  },
);

test('a multipart body whose lines end in CR alone names the cause', async () => {
  const options = batchOf([call('GET /a')]);
  expect((await gateway.send('/$batch', { ...options, body: `${options.body}`.replaceAll('\n', '') })).text).toContain(
    'CR alone',
  );
});

describe('a JSON batch', () => {
  test('a path that starts with the base does not get it twice', async () => {
    const results = await jsonBatch(['/odata/Books', '/odata?a=1', '/odatas', 'odata/Books'].map((url) => ({ url })));
    expect(results.map(({ body }) => body.url)).toEqual([
      '/odata/Books',
      '/odata?a=1',
      '/odata/odatas',
      '/odata/odata/Books',
    ]);
  });

  test('a link to an earlier call becomes its address', async () => {
    service.handle = (_, response) => reply(response, 201, {}, { Location: '/odata/Authors(7)' });
    await jsonBatch([
      { method: 'POST', url: 'Authors', body: {} },
      { method: 'POST', url: 'Books', dependsOn: [0], body: { 'author@odata.bind': '$0', price: '$0' } },
    ]);
    expect(service.seen[1].text).toBe('{"author@odata.bind":"/odata/Authors(7)","price":"$0"}');
  });

  test('a reply that is too deep to be read fails only the call that refers to it', async () => {
    service.handle = (_, response) => response.writeHead(201).end(`{"a":${'['.repeat(201)}${']'.repeat(201)},"id":1}`);
    const results = await jsonBatch([
      { method: 'POST', url: 'a' },
      { url: '$0', dependsOn: [0] },
    ]);
    expect(results.map(({ status }) => status)).toEqual([201, 424]);
  });

  test('in the order "finished", a result does not wait for an earlier one', async () => {
    const first = gate();
    service.handle = (seen, response) =>
      seen.path === '/0' ? first.opened.then(() => echo(seen, response)) : echo(seen, response);
    const requests = times(2, (id) => ({ id, method: 'GET', url: `${id}` }));
    let text = '';
    for await (const chunk of await graph.open('/$batch', { method: 'POST', json: { requests } })) {
      text += chunk;
      if (text.includes('"id":"1"')) first.open();
    }
    expect(JSON.parse(text).responses.map(({ id }) => id)).toEqual(['1', '0']);
  });

  /** Graph's client reads a body that is no JSON by this, which only browsers have. */
  globalThis.FileReader = class extends EventTarget {
    async readAsDataURL(blob) {
      this.result = `data:${blob.type};base64,${Buffer.from(await blob.arrayBuffer()).toString('base64')}`;
      this.dispatchEvent(new Event('load'));
    }
  };

  test.each([
    ['text/plain', Buffer.from('né ✓')],
    ['image/jpeg', Buffer.from([255, 216, 251, 255, 254])],
  ])("with Graph's bodies, its client writes and reads %s", async (type, body) => {
    service.handle = (seen, response) => response.writeHead(200, { 'Content-Type': type }).end(seen.body);
    const request = new Request(`${graph.url}/a`, { method: 'PUT', headers: { 'Content-Type': type }, body });
    const { json } = await graph.post('/$batch', await new BatchRequestContent([{ id: '1', request }]).getContent());
    const text = await new BatchResponseContent(json).getResponseById('1').text();
    expect([service.seen[0].body, Buffer.from(atob(text), 'latin1')]).toEqual([body, body]);
  });
});

describe('a disabled dialect', () => {
  const INCLUDING = {
    data: { attributes: {} },
    included: { Note: [{ attributes: {}, method: 'post', uri: '/a/this/b' }] },
  };
  test.each([
    [SUBMIT, { method: 'POST', json: { requests: [] } }],
    [SUBMIT, { method: 'GET' }],
    ['/batch/jobs/7', { method: 'POST', json: {} }],
    ['/svc/$batch', { method: 'POST', json: { requests: [] } }],
    ['/svc/$batch', batchOf([call('GET a')])],
    [COMPOSITE, { method: 'POST', body: '{broken', headers: { 'Content-Type': 'application/json' } }],
    ['/a?expand=1', { method: 'GET' }],
    ['/a', { method: 'POST', json: INCLUDING }],
  ])('request %# to %s passes through', async (path, options) => {
    await plain.send(path, options);
    expect(service.seen.map(({ method, url, text }) => [method, url, text])).toEqual([
      [options.method, path, `${options.body ?? JSON.stringify(options.json) ?? ''}`],
    ]);
  });

  test('its path may be a call in another dialect', async () => {
    expect(await graph.results([{ method: 'POST', uri: '/batch/jobs/7' }])).toMatchObject([{ status: 200 }]);
  });
});
