import { once } from 'node:events';
import { request } from 'node:http';
import { gzipSync } from 'node:zlib';
import { get, only, SUBMIT, startGateway, times } from '../../support/gateway.ts';
import { startService } from '../../support/service.ts';
import { gate, settled, until } from '../../support/waiting.ts';

let service;
let gateway;
beforeAll(async () => {
  service = await startService();
  const { url } = service;
  gateway = await startGateway({
    services: [
      { name: 'based', url: `${url}/base/`, routes: [{ prefix: '/farm' }] },
      { name: 'reads', url, routes: [{ prefix: '/reads', method: 'get' }] },
      { name: 'narrow', url, maxConcurrency: 2, timeoutMs: 1000, routes: [{ prefix: '/narrow' }] },
      { name: 'off', url, enabled: false, routes: [{ prefix: '/off' }] },
    ],
  });
});
beforeEach(() => service.reset());

describe('routing', () => {
  test('a base path is put in front, and only whole segments match', async () => {
    const [found, missed] = await gateway.results([get('/farm/a'), get('/farmer?key=hush')]);
    expect(found.body.url).toBe('/base/farm/a');
    expect(missed).toEqual({
      status: 404,
      body: {
        'http-status': 404,
        reason: 1,
        message: 'no route for GET /farmer',
        'request-method': 'GET',
        'request-uri': '/farmer',
      },
    });
  });

  test.each(['X-HTTP-Method-Override', 'X-HTTP-Method', 'x_method_override'])(
    "%s cannot get around a route's method",
    async (name) => {
      const edit = { 'req-headers': [{ name, value: 'delete' }] };
      const results = await gateway.results([
        get('/reads/a', edit),
        { method: 'DELETE', uri: '/reads/a' },
        get('/farm/a', edit),
      ]);
      expect([results.map(({ status }) => status), service.urls()]).toEqual([[404, 404, 200], ['/base/farm/a']]);
    },
  );

  test('an override cannot get around a disabled route', async () => {
    const routes = [{ prefix: '/' }, { prefix: '/', method: 'DELETE', enabled: false }];
    const own = await startGateway(only(service, { routes }));
    const { status } = await own.post('/a', {}, { 'X-HTTP-Method-Override': 'DELETE' });
    expect([status, service.seen]).toEqual([503, []]);
  });

  test("a password in a request's target is neither echoed nor logged", async () => {
    const { status, text } = await gateway.send('http://user:hush@127.0.0.1/whole');
    await until(() => gateway.lines.join().includes('/whole'));
    expect([status, text + gateway.lines.join()]).toEqual([400, expect.not.stringContaining('hush')]);
  });

  test('a disabled service gets no call', async () => {
    expect((await gateway.results([get('/off')]))[0].body).toMatchObject({
      'http-status': 503,
      'error-details': { outcome: 'never-sent' },
    });
    expect(service.seen).toEqual([]);
  });

  test("inner calls reach neither a batch route nor Sheaf's own", async () => {
    const open = await startGateway(only(service));
    const nested = [SUBMIT, `${SUBMIT}/`, '/api/services/aggregation/%73ubmit'].map((uri) => ({
      method: 'POST',
      uri,
      body: { requests: [] },
    }));
    const results = await open.results([
      ...nested,
      get('/_sheaf/health'),
      get('/%5Fsheaf/metrics'),
      get('/SEMP/v2/config/services'),
    ]);
    expect([results.map(({ status }) => status), service.seen]).toEqual([[400, 400, 400, 404, 404, 404], []]);
    expect((await open.send('/_sheaf/health')).json).toEqual({ status: 'ok' });
  });

  test('a service that leads back to Sheaf ends in 508, though one Sheaf may call another', async () => {
    const outer = await startGateway(only(gateway));
    expect((await outer.results([get('/reads/a')]))[0].status).toBe(200);
    service.handle = ({ url, headers }, response) =>
      request(gateway.url + url, { headers }, (back) => back.pipe(response.writeHead(back.statusCode))).end();
    expect((await gateway.results([get('/reads/a')]))[0].status).toBe(508);
  });
});

describe('maxConcurrency', () => {
  test('it holds across batches', async () => {
    await Promise.all(
      times(3, () =>
        gateway.results(
          times(4, () => get('/narrow?ms=20')),
          { threads: 4 },
        ),
      ),
    );
    expect([service.peak, service.seen.length]).toEqual([2, 12]);
  });

  test('a call that waits out its timeout for a permit gets 503, reason 3', async () => {
    const results = await gateway.results(
      times(6, () => get('/narrow?ms=700')),
      { threads: 6 },
    );
    expect(results.filter(({ status }) => status === 503).map(({ body }) => body.reason)).toEqual([3, 3]);
    expect(service.seen).toHaveLength(4);
  });

  test('a call that passes through gives its permit back', async () => {
    for (let i = 0; i < 5; i++) expect((await gateway.send('/narrow')).status).toBe(200);
  });
});

describe('a request that is no batch', () => {
  test('it passes through with its bytes, coding, query and repeated headers intact', async () => {
    const bytes = gzipSync(Buffer.from(times(256, Number)));
    service.handle = ({ body }, response) =>
      response.writeHead(201, { 'Content-Encoding': 'gzip', 'Set-Cookie': ['a=1', 'b=2'] }).end(body);
    const reply = await gateway.send('/farm/f?a=%2C,&b&a=+', {
      method: 'PUT',
      body: bytes,
      headers: { 'X-Twice': ['1', '2'] },
    });
    expect(reply).toMatchObject({
      status: 201,
      bytes,
      headers: { 'content-encoding': 'gzip', 'set-cookie': ['a=1', 'b=2'] },
    });
    expect(service.seen[0]).toMatchObject({ url: '/base/farm/f?a=%2C,&b&a=+', all: { 'x-twice': ['1', '2'] } });
  });

  test.each([
    ['GET', 204],
    ['GET', 304],
    ['HEAD', 200],
    ['GET', 500],
  ])('%s answered with %i ends', async (method, status) => {
    expect((await gateway.send(`/farm/a?status=${status}`, { method })).status).toBe(status);
  });

  test('its reply is streamed, and may be larger than one in a batch', async () => {
    const more = gate();
    service.handle = async (_, response) => {
      response.write('first');
      await more.opened;
      response.end(Buffer.alloc(12_000_000));
    };
    const response = await gateway.open('/farm/a');
    let bytes = 0;
    response.on('data', (chunk) => {
      bytes += chunk.length;
      more.open();
    });
    await once(response, 'end');
    expect(bytes).toBe(12_000_005);
  });

  test('a reply that breaks off does not look complete', async () => {
    service.handle = ({ socket }, response) => response.write('half', () => socket.destroy());
    await expect(gateway.send('/farm/a')).rejects.toThrow(/aborted|hang up/);
  });

  test('the service is let go when the client leaves', async () => {
    service.handle = (_, response) => response.write('endless');
    (await gateway.open('/farm/a')).destroy();
    expect(await until(() => service.inFlight === 0)).toBe(true);
  });

  test.each([
    ['/farm/../reads', 400],
    [`/farm/${'a'.repeat(9000)}`, 414],
    ['/nowhere', 404],
  ])('refusal %# has the standard body', async (path, status) => {
    expect((await gateway.send(path)).json['http-status']).toBe(status);
  });
});

test('a slow reader slows the fan-out, and when it leaves no more calls start', async () => {
  const big = JSON.stringify('x'.repeat(1_000_000));
  service.handle = (_, response) => response.end(big);
  const response = await gateway.open(SUBMIT, {
    method: 'POST',
    json: { threads: 4, requests: times(500, () => get('/farm/big')) },
  });
  const stalledAt = await settled(() => service.seen.length);
  expect(stalledAt).toBeLessThan(50);
  response.destroy();
  await until(() => gateway.logged('batch').some(({ calls }) => calls === 500));
  expect(service.seen.length).toBeLessThan(stalledAt + 20);
});

describe('CORS', () => {
  const Origin = 'https://app.example';
  let browsers;
  beforeAll(async () => {
    browsers = await startGateway(only(service, {}, { cors: { origins: [Origin], credentials: true } }));
  });

  test('Sheaf answers a preflight itself', async () => {
    const headers = {
      Origin,
      'Access-Control-Request-Method': 'POST',
      'Access-Control-Request-Headers': 'authorization,content-type',
    };
    expect(await browsers.send(SUBMIT, { method: 'OPTIONS', headers })).toMatchObject({
      status: 204,
      headers: {
        'access-control-allow-origin': Origin,
        'access-control-allow-methods': 'POST',
        'access-control-allow-headers': 'authorization,content-type',
        'access-control-allow-credentials': 'true',
      },
    });
    await browsers.send('/a', { method: 'OPTIONS' });
    expect(service.seen).toEqual([]);
  });

  test("a listed origin is allowed once, on a refusal too, and the service's own grant is dropped", async () => {
    service.handle = (_, response) =>
      response.writeHead(200, { 'Access-Control-Allow-Origin': '*', ETag: '"1"' }).end();
    const allowed = ({ headers }) => headers['access-control-allow-origin'];
    const passed = await browsers.send('/a', { headers: { Origin } });
    expect([allowed(passed), passed.headers.vary]).toEqual([Origin, 'Origin']);
    expect(passed.headers['access-control-expose-headers']).toContain('ETag');
    expect(allowed(await browsers.submit({}, { Origin }))).toBe(Origin);
    expect(allowed(await browsers.send('/a', { headers: { Origin: 'https://other.example' } }))).toBeUndefined();
  });
});
