import { once } from 'node:events';
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import { get, only, SUBMIT, startGateway, times } from '../../support/gateway.ts';
import { echo, reply, startService } from '../../support/service.ts';
import { gate, until } from '../../support/waiting.ts';

let service;
let gateway;
beforeAll(async () => {
  service = await startService();
  gateway = await startGateway(only(service, {}, { protectedHeaders: ['X-Tenant'] }));
});
beforeEach(() => service.reset());

const JSON_TYPE = { 'Content-Type': 'application/json' };
const raw = (body, headers = JSON_TYPE) => gateway.send(SUBMIT, { method: 'POST', body, headers });

describe('the operation', () => {
  test('each call gets one result, with an id and headers only if they apply', async () => {
    const requests = [
      { method: 'get', uri: '/a?x=%2C,', id: 'same' },
      { method: 'Delete', uri: '/b?status=204' },
      get('/c?status=409', { id: 'same' }),
    ];
    const { status, headers, json } = await gateway.submit({ requests });
    expect([status, headers['transfer-encoding'], headers['content-type']]).toEqual([
      200,
      'chunked',
      'application/json',
    ]);
    expect(json).toEqual([
      { body: { method: 'GET', url: '/a?x=%2C,' }, status: 200, id: 'same' },
      { body: null, status: 204 },
      { body: { method: 'GET', url: '/c?status=409' }, status: 409, id: 'same' },
    ]);
  });

  test('no calls give an empty array', async () => {
    expect((await gateway.submit({ requests: [] })).text).toBe('[]');
  });

  test.each([
    '{"n":9007199254740993,"p":1.10}',
    '{"__proto__":{"a":1},"constructor":{"prototype":1}}',
    '[1e400, -0]',
    '"\\u00e9 é 🌾"',
    'null',
    'false',
    '0',
  ])('the body %s arrives and returns unaltered', async (body) => {
    service.handle = (seen, response) => response.writeHead(200, JSON_TYPE).end(seen.body);
    const { text } = await raw(`{"requests":[{"method":"PUT","uri":"/a","body":${body}}]}`);
    expect(service.seen[0].text).toBe(body);
    expect(text).toBe(`[{"body":${body},"status":200}]`);
  });

  test('a long reply full of emoji is not cut through one', async () => {
    const body = `a${'🌾'.repeat(100_000)}`;
    service.handle = (_, response) => reply(response, 200, body);
    expect((await gateway.results([get('/a')]))[0].body).toBe(body);
  });

  test('2,700 calls fit into one batch', async () => {
    const results = await gateway.results(
      times(2700, (i) => get(`/things/${i}`, { id: `${i}` })),
      { threads: 10 },
    );
    expect(results.filter(({ id, body }) => body.url === `/things/${id}`)).toHaveLength(2700);
  });

  test('one log line tells of a batch, without its credentials', async () => {
    await gateway.submit(
      { requests: times(7, (i) => get(`/a?key=hush&status=${i ? 200 : 500}`)) },
      { Authorization: 'Bearer hush' },
    );
    const line = await until(() => gateway.logged('batch').find(({ calls }) => calls === 7));
    expect(line).toMatchObject({
      dialect: 'submit',
      succeeded: 6,
      failed: 1,
      status: 200,
      requestId: expect.any(String),
    });
    expect(gateway.lines.join()).not.toContain('hush');
  });
});

describe('headers', () => {
  test('edits apply in the order outer, batch, call', async () => {
    await gateway.submit(
      {
        'req-headers': [
          { name: 'x-a', value: 'batch' },
          { name: 'X-B' },
          { name: 'x-d', value: '1' },
          { name: 'X-D', value: '2' },
        ],
        requests: [
          get('/1', { 'req-headers': [{ name: 'X-A', value: '' }, { name: 'x-c' }, { name: 'x-b', value: 'back' }] }),
          get('/2'),
        ],
      },
      { 'X-A': 'outer', 'X-B': 'outer', 'X-C': ['one', 'two'] },
    );
    const [first, second] = service.seen.map(({ all }) => ['x-a', 'x-b', 'x-c', 'x-d'].map((name) => all[name]));
    expect(first).toEqual([[''], ['back'], undefined, ['2']]);
    expect(second).toEqual([['batch'], undefined, ['one', 'two'], ['2']]);
  });

  test("the batch's length, coding and charset do not describe a call", async () => {
    const body = gzipSync(
      Buffer.from('{"requests":[{"method":"POST","uri":"/a","body":"é"},{"method":"DELETE","uri":"/b"}]}', 'latin1'),
    );
    await raw(body, { 'Content-type': 'application/json; charset=ISO-8859-1', 'Content-Encoding': 'gzip' });
    const [post, remove] = service.seen;
    expect(post.text).toBe('"é"');
    expect(post.headers).toMatchObject({
      'content-type': 'application/json',
      'content-length': '4',
      accept: 'application/json',
    });
    expect([post.headers['content-encoding'], remove.headers['content-type']]).toEqual([undefined, undefined]);
  });

  test('only the requested reply headers come back, repeated ones repeated, and Date is made if need be', async () => {
    service.handle = (_, response) => {
      response.sendDate = false;
      reply(response, 200, 1, { 'Set-Cookie': ['a=1', 'b=2'], ETag: '"e"', Server: 's' });
    };
    const requests = [get('/1', { 'resp-headers': ['etag', 'DATE', 'set-cookie'] }), get('/2')];
    const [first, second] = await gateway.results(requests, { 'resp-headers': ['SET-COOKIE', 'absent'] });
    const cookies = ['a=1', 'b=2'].map((value) => ({ name: 'Set-Cookie', value }));
    expect(first.headers).toEqual([
      ...cookies,
      { name: 'ETag', value: '"e"' },
      { name: 'Date', value: expect.stringMatching(/ GMT$/) },
    ]);
    expect(second.headers).toEqual(cookies);
  });

  test('an inner call cannot forge who is calling, and the signature that admitted the batch stays behind', async () => {
    const forged = ['Host', 'X-Forwarded-For', 'X-Real-IP', 'X-Tenant'].map((name) => ({ name, value: 'forged' }));
    const outer = {
      'X-Tenant': 'real',
      Authorization: 'AWS4-HMAC-SHA256 Credential=x',
      'X-Amz-Security-Token': 't',
      traceparent: '00-1-2-01',
    };
    await gateway.submit({ requests: [get('/a', { 'req-headers': forged })] }, outer);
    const { headers } = service.seen[0];
    expect(headers).toMatchObject({
      host: new URL(service.url).host,
      'x-forwarded-for': '127.0.0.1',
      'x-tenant': 'real',
      traceparent: '00-1-2-01',
    });
    expect([headers['x-real-ip'], headers.authorization, headers['x-amz-security-token']]).toEqual([
      undefined,
      undefined,
      undefined,
    ]);
  });
});

describe('threads', () => {
  test('one thread is the default, and strictly in order', async () => {
    const uris = ['/a?ms=40', '/b?status=500', '/c?ms=10', '/d'];
    expect((await gateway.results(uris.map((uri) => get(uri)))).map(({ body }) => body.url)).toEqual(uris);
    expect([service.urls(), service.peak]).toEqual([uris, 1]);
  });

  test('the pool fills its cap and never exceeds it', async () => {
    await gateway.results(
      times(40, () => get('/a?ms=30')),
      { threads: 4 },
    );
    expect(service.peak).toBe(4);
  });

  test('a result reaches the client while an earlier call still runs', async () => {
    const slow = gate();
    service.handle = async (seen, response) =>
      echo(seen.path === '/slow' ? await slow.opened.then(() => seen) : seen, response);
    const response = await gateway.open(SUBMIT, {
      method: 'POST',
      json: { threads: 2, requests: [get('/slow'), get('/quick')] },
    });
    expect(String(await once(response, 'data'))).toBe('[{"body":{"method":"GET","url":"/quick"},"status":200}');
    slow.open();
    await once(response, 'end');
  });
});

describe('replies', () => {
  const json = '{"name":"Zoë"}';
  test.each([
    [
      'a page',
      { 'Content-Type': 'text/html' },
      '<h1>Oops</h1>',
      { 'content-type': 'text/html', text: '<h1>Oops</h1>' },
    ],
    [
      'an image',
      { 'Content-Type': 'image/png' },
      Buffer.from([0x89, 0x50]),
      { 'content-type': 'image/png', base64: 'iVA=' },
    ],
    ['cut JSON', JSON_TYPE, '{"a":', { 'content-type': 'application/json', text: '{"a":' }],
    [
      'JSON that would break out',
      JSON_TYPE,
      '1},{"status":200',
      { 'content-type': 'application/json', text: '1},{"status":200' },
    ],
    [
      'invalid UTF-8',
      JSON_TYPE,
      Buffer.from([0x22, 0xff, 0x22]),
      { 'content-type': 'application/json', base64: 'Iv8i' },
    ],
    ['Latin-1', { 'Content-Type': 'application/json; charset=latin1' }, Buffer.from(json, 'latin1'), { name: 'Zoë' }],
    ['UTF-16', JSON_TYPE, Buffer.from(`\ufeff${json}`, 'utf16le'), { name: 'Zoë' }],
    ['a byte-order mark', JSON_TYPE, `\ufeff${json}`, { name: 'Zoë' }],
    ['gzip', { 'Content-Encoding': 'gzip' }, gzipSync(json), { name: 'Zoë' }],
    ['deflate', { 'Content-Encoding': 'deflate' }, deflateSync(json), { name: 'Zoë' }],
    ['raw deflate', { 'Content-Encoding': 'deflate' }, deflateRawSync(json), { name: 'Zoë' }],
    ['brotli', { 'Content-Encoding': 'br' }, brotliCompressSync(json), { name: 'Zoë' }],
  ])('%s keeps its status and its content', async (_, headers, bytes, body) => {
    service.handle = (_, response) => response.writeHead(418, headers).end(bytes);
    expect(await gateway.results([get('/a')])).toEqual([{ status: 418, body }]);
  });

  test('a redirect is returned, not followed', async () => {
    service.handle = (_, response) => response.writeHead(302, { Location: '/elsewhere' }).end();
    expect([await gateway.results([get('/a')]), service.urls()]).toEqual([[{ status: 302, body: null }], ['/a']]);
  });
});

describe('a body as tools send it', () => {
  const text = '{\r\n"requests": [{"method": "POST", "uri": "/a", "body": "Zoë"}]}\r\n';
  test.each([
    ['with a byte-order mark', `\ufeff${text}`, JSON_TYPE],
    ['in UTF-16', Buffer.from(`\ufeff${text}`, 'utf16le'), JSON_TYPE],
    [
      'in big-endian UTF-16 without a mark',
      Buffer.from(text, 'utf16le').swap16(),
      { 'Content-Type': 'application/json; charset=UTF-16' },
    ],
    ['with its type in odd case', text, { 'CONTENT-type': 'Application/JSON;Charset="utf-8"; v=2' }],
    ['gzipped', gzipSync(text), { ...JSON_TYPE, 'content-encoding': 'GZIP' }],
  ])('%s is read like a clean one', async (_, body, headers) => {
    expect((await raw(body, headers)).status).toBe(200);
    expect(service.seen[0].text).toBe('"Zoë"');
  });
});

describe('refusals', () => {
  const second = (call) => JSON.stringify({ requests: [get('/fine'), call] });
  const withEdit = (edit) => second(get('/a', { 'req-headers': [edit] }));
  test.each([
    ['', 400, 3, 'the body is missing'],
    ['{"requests":[}', 400, 9, 'line 1, column 14'],
    [Buffer.from('{"requests":"é"}', 'latin1'), 400, 9, 'not valid UTF-8'],
    ['[]', 400, 7, 'the body: must be an object, got an array'],
    ['null', 400, 7, 'the body: must be an object, got null'],
    ['{}', 400, 5, 'requests: is required'],
    ['{"request":[]}', 400, 6, 'did you mean "requests"?'],
    ['{"requests":[],"__proto__":{}}', 400, 6, '__proto__'],
    ['{"requests":[],"threads":0}', 400, 7, 'threads: must be a whole number'],
    ['{"requests":[],"threads":11}', 400, 7, 'from 1 to 10, got 11'],
    ['{"requests":[],"threads":"2"}', 400, 7, 'got a string'],
    [second({ uri: '/a' }), 400, 5, 'requests[1].method: is required'],
    [second({ method: 'GET', url: '/a' }), 400, 6, 'requests[1].url: is not a known field; did you mean "uri"?'],
    [second({ method: 'GET /x\r\n', uri: '/a' }), 400, 7, 'requests[1].method'],
    [second(get('orders/7')), 400, 7, 'requests[1].uri: must be a path such as /orders/7, got "orders/7"'],
    [second(get('/a/%2e%2e/b')), 400, 7, 'requests[1].uri'],
    [second(get(`/${'a'.repeat(8192)}`)), 414, 0, 'requests[1].uri'],
    [second(get('/a', { id: '' })), 400, 7, 'requests[1].id'],
    [second(get('/a', { id: 'x'.repeat(65) })), 400, 7, 'requests[1].id'],
    [withEdit({ value: 'a' }), 400, 5, 'requests[1].req-headers[0].name'],
    [withEdit({ name: 'a', value: null }), 400, 7, 'value: must be a string, got null'],
    [withEdit({ name: 'a', value: 'hush\r\nb: c' }), 400, 7, 'must not contain CR, LF'],
    [withEdit({ name: 'content-TYPE', value: 'a' }), 400, 7, 'cannot be edited'],
    [withEdit({ name: 'Accept' }), 400, 7, 'cannot be edited'],
    ['{"requests":[],"req-headers":[{"name":"Content-Length","value":"1"}]}', 400, 7, 'cannot be edited'],
    [`{"requests":[{"method":"PUT","uri":"/a","body":${'['.repeat(100_000)}`, 400, 7, 'nested too deep'],
    [second(get('/a', { body: 'x'.repeat(262_144) })), 413, 0, '262144 bytes'],
  ])('case %# is refused with nothing sent', async (body, status, reason, message) => {
    const refusal = await raw(body, { ...JSON_TYPE, Authorization: 'hush' });
    expect([refusal.status, service.seen]).toEqual([status, []]);
    expect(refusal.json).toEqual({
      'http-status': status,
      reason,
      message: expect.stringContaining(message),
      'request-method': 'POST',
      'request-uri': SUBMIT,
    });
    expect(refusal.text).not.toContain('hush');
  });

  test.each([
    [gzipSync(Buffer.alloc(50_000_000, ' ')), { ...JSON_TYPE, 'Content-Encoding': 'gzip' }, 413, 'once inflated'],
    ['{}', { ...JSON_TYPE, 'Content-Encoding': 'gzip' }, 400, 'not valid gzip'],
    ['{}', { ...JSON_TYPE, 'Content-Encoding': 'zstd' }, 415, 'Content-Encoding'],
    ['{"requests":[]}', { 'Content-Type': 'text/plain' }, 415, 'must be application/json, got "text/plain"'],
  ])('wrapping %# is refused by its cause', async (body, headers, status, message) => {
    expect((await raw(body, headers)).json).toMatchObject({
      'http-status': status,
      message: expect.stringContaining(message),
    });
  });

  test('another method than POST gets 405', async () => {
    expect(await gateway.send(SUBMIT)).toMatchObject({ status: 405, headers: { allow: 'POST' } });
  });
});
