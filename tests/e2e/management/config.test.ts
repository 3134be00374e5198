import { rmSync } from 'node:fs';
import { gunzipSync, gzipSync } from 'node:zlib';
import { get, only, times } from '../../support/gateway.ts';
import { ADMIN, refusal, startManaged } from '../../support/semp.ts';
import { echo, startService } from '../../support/service.ts';
import { storedText } from '../../support/stores.ts';
import { gate, until } from '../../support/waiting.ts';

const SERVICES = '/config/services';
const SECRET = { authHeader: 'X-Key', authValue: 'hush-hush' };
const OPAQUE = '?opaquePassword=long%20enough';

let service;
let gateway;
let semp;
let count = 0;
beforeAll(async () => {
  service = await startService();
  gateway = await startManaged(only(service, { name: 'filed', timeoutMs: 5000, routes: [{ prefix: '/filed' }] }));
  semp = gateway.semp;
});
beforeEach(() => service.reset());

/** Creates a service, and returns its path. */
async function create(more = {}) {
  const name = `s${++count}`;
  expect(await semp('POST', SERVICES, { name, url: service.url, ...more })).toMatchObject({ status: 200 });
  return `${SERVICES}/${name}`;
}
const hasSecret = async (path) => 'authValue' in (await semp('GET', path + OPAQUE)).data;

test('a service and a route made through the API take a batch, also after a restart', async () => {
  const first = await startManaged();
  await first.semp('POST', SERVICES, { name: 'farm', url: service.url, ...SECRET });
  expect(await first.results([get('/farm/a')])).toMatchObject([{ status: 404 }]);
  await first.semp('POST', `${SERVICES}/farm/routes`, { prefix: '/farm' });
  expect(await first.results([get('/farm/a')])).toMatchObject([{ status: 200 }]);
  await first.kill();

  const second = await startManaged({}, { dataDir: first.dataDir });
  expect(await second.results([get('/farm/a')])).toMatchObject([{ status: 200, body: { url: '/farm/a' } }]);
  expect((await second.semp('GET', `${SERVICES}/farm${OPAQUE}`)).data.authValue).toMatch(/^opaque:1:/);
  expect(storedText(first.dataDir)).toContain('{"version":1,"services"');
  expect(storedText(first.dataDir) + first.lines.join()).not.toContain('hush');
});

describe('the methods', () => {
  test('POST creates with defaults, and answers in the envelope', async () => {
    const uri = `${gateway.url}/SEMP/v2${SERVICES}`;
    expect((await semp('POST', SERVICES, { name: 'new', function: 'f' })).json).toEqual({
      data: expect.objectContaining({ name: 'new', function: 'f', enabled: true, timeoutMs: 30_000, source: 'api' }),
      links: { uri: `${uri}/new`, routesUri: `${uri}/new/routes` },
      collections: { routes: { count: 0 } },
      meta: { request: { method: 'POST', uri }, responseCode: 200 },
    });
  });

  test('POST of what exists is 400', async () => {
    expect((await semp('POST', SERVICES, { name: 'filed', url: service.url })).json).toEqual({
      meta: {
        error: { code: 10, status: 'ALREADY_EXISTS', description: 'The service filed already exists.' },
        request: { method: 'POST', uri: `${gateway.url}/SEMP/v2${SERVICES}` },
        responseCode: 400,
      },
    });
  });

  test.each(
    [
      ['GET', '/none'],
      ['PATCH', '/none', {}],
      ['DELETE', '/none'],
      ['GET', '/none/routes'],
      ['PUT', '/none/routes/GET,%2Fa', {}],
      ['GET', '/filed/routes/GET,%2Fnone'],
    ].map(([method, path, body]) => ({ method, path, body })),
  )('$method $path, which does not exist, is 400', async ({ method, path, body }) => {
    expect(await semp(method, SERVICES + path, body)).toMatchObject({ status: 400, error: { code: 6 } });
  });

  test('PUT creates, and resets what is absent; PATCH leaves it', async () => {
    const path = `${SERVICES}/put`;
    expect((await semp('PUT', path, { url: service.url, timeoutMs: 7, retryAttempts: 1 })).data.timeoutMs).toBe(7);
    expect((await semp('PATCH', path, { retryAttempts: 2 })).data).toMatchObject({ timeoutMs: 7, retryAttempts: 2 });
    expect((await semp('PUT', path, { url: service.url })).data).toMatchObject({ timeoutMs: 30_000, retryAttempts: 0 });
  });

  test('DELETE answers with meta alone, and takes the routes along', async () => {
    const path = await create();
    await semp('POST', `${path}/routes`, { prefix: '/gone' });
    expect(Object.keys((await semp('DELETE', path)).json)).toEqual(['meta']);
    expect((await gateway.send('/gone')).status).toBe(404);
  });

  test('an empty collection is 200', async () => {
    expect(await semp('GET', `${await create()}/routes`)).toMatchObject({ status: 200, data: [], meta: { count: 0 } });
  });

  test('what a GET returns can be PUT back unchanged', async () => {
    const path = await create({ ...SECRET, allowAnonymous: true, retryStatuses: [503] });
    await semp('POST', `${path}/routes`, { prefix: '/back', storageExpand: true });
    for (const at of [
      path,
      `${path}/routes/ANY,%2Fback`,
      `${SERVICES}/filed`,
      `${SERVICES}/filed/routes/ANY,%2Ffiled`,
    ]) {
      const { data } = await semp('GET', at);
      expect(await semp('PUT', at, data)).toMatchObject({ status: 200, data });
    }
    expect(await hasSecret(path)).toBe(true);
  });

  test('a POST may stand for another method', async () => {
    const reply = await semp('POST', await create(), { timeoutMs: 9 }, { 'X-Http-Method-Override': 'patch' });
    expect([reply.data.timeoutMs, reply.meta.request.method]).toEqual([9, 'PATCH']);
  });

  test.each([
    ['PATCH', SERVICES],
    ['POST', `${SERVICES}/filed`],
    ['PUT', '/monitor/services/filed'],
    ['GET', '/action/services/filed/clearStats'],
  ])('%s %s is not supported', async (method, path) => {
    expect(await semp(method, path, {})).toMatchObject({ status: 400, error: { code: 14 } });
  });
});

describe('attributes', () => {
  test("identifying: a route's id has two encoded parts, and its link leads back to it", async () => {
    const path = await create();
    const { links } = await semp('POST', `${path}/routes`, { method: 'get', prefix: '/a,b/é' });
    expect(links.uri).toBe(`${gateway.url}/SEMP/v2${path}/routes/GET,%2Fa%2Cb%2F%C3%A9`);
    const at = links.uri.split('/SEMP/v2')[1];
    expect((await semp('GET', at)).data).toMatchObject({ method: 'GET', prefix: '/a,b/é' });
    expect(await semp('PATCH', at, { prefix: '/other' })).toMatchObject(refusal('INVALID_PARAMETER', 'identifies'));
    expect(await semp('PATCH', at, { serviceName: 'filed' })).toMatchObject(refusal('INVALID_PARAMETER', 'identifies'));
  });

  test('const: it is chosen at creation only', async () => {
    expect(await semp('PATCH', await create(), { allowAnonymous: true })).toMatchObject(
      refusal('NOT_ALLOWED', 'created'),
    );
  });

  test.each([{ url: 'http://a.example' }, { name: 'bare' }])('required: %j is not enough', async (body) => {
    expect(await semp('POST', SERVICES, body)).toMatchObject({ status: 400, error: { code: 228 } });
  });

  test('read-only: it is ignored', async () => {
    expect((await semp('PATCH', await create(), { source: 'file' })).data.source).toBe('api');
  });

  test('write-only: no reply shows it, whatever is selected', async () => {
    const path = await create(SECRET);
    for (const at of [path, `${path}?select=authValue`, `${SERVICES}?count=99`, path.replace('config', 'monitor')])
      expect((await semp('GET', at)).text).not.toMatch(/"authValue"|hush/);
  });

  test('write-only: a PUT resets it with the attribute that it belongs with, or under an opaquePassword', async () => {
    const [kept, both, opaque] = [await create(SECRET), await create(SECRET), await create(SECRET)];
    await semp('PUT', kept, { url: service.url, authHeader: 'X-Key' });
    await semp('PUT', both, { url: service.url });
    await semp('PUT', opaque + OPAQUE, { url: service.url, authHeader: 'X-Key' });
    expect(await Promise.all([kept, both, opaque].map(hasSecret))).toEqual([true, false, false]);
  });

  test('requires-disable: a url changes only while the service is disabled, and its secret stays behind', async () => {
    const path = await create(SECRET);
    const elsewhere = { url: 'http://elsewhere.example' };
    expect(await semp('PATCH', path, elsewhere)).toMatchObject({ status: 400, error: { code: 89 } });
    await semp('PATCH', path, { enabled: false });
    expect((await semp('PATCH', path, elsewhere)).data).toMatchObject(elsewhere);
    expect(await hasSecret(path)).toBe(false);
  });

  test('auto-disable: a change restarts the service, and so closes its open circuit', async () => {
    const path = await create({ breakerFailures: 1, breakerRestMs: 900_000 });
    await semp('POST', `${path}/routes`, { prefix: '/open' });
    expect(await gateway.results([get('/open?status=500'), get('/open')])).toMatchObject([
      { status: 500 },
      { status: 503 },
    ]);
    await semp('PATCH', path, { timeoutMs: 999 });
    expect((await gateway.send('/open')).status).toBe(503);
    await semp('PATCH', path, { breakerRestMs: 800_000 });
    expect((await gateway.send('/open')).status).toBe(200);
    await until(() => gateway.logged('management change').at(-1).restarted);
  });

  test('opaque: a secret can be copied, only under the same password and to the same place', async () => {
    const read = await semp('GET', (await create(SECRET)) + OPAQUE);
    expect(read.text).not.toMatch(/hush|enough/);
    const copy = { ...read.data, name: 'copy' };
    const tampered = {
      ...copy,
      authValue: copy.authValue.replace(/.(.{9})$/, (all, end) => (all[0] === 'A' ? 'B' : 'A') + end),
    };
    for (const [query, body] of [
      ['?opaquePassword=another%20one', copy],
      [OPAQUE, tampered],
      [OPAQUE, { ...copy, url: 'http://elsewhere.example' }],
      [OPAQUE, { ...copy, authValue: 'plain' }],
    ])
      expect(await semp('POST', SERVICES + query, body)).toMatchObject(refusal('INVALID_PARAMETER', 'opaque value'));
    expect(await semp('POST', SERVICES, copy)).toMatchObject(refusal('MISSING_PARAMETER', 'opaquePassword'));
    expect((await semp('POST', SERVICES + OPAQUE, copy)).status).toBe(200);
    expect(await hasSecret(`${SERVICES}/copy`)).toBe(true);
  });

  test.each([
    [{ authValue: 'x' }, 'Missing attribute "authHeader", required with "authValue".'],
    [{ authHeader: 'X-Other' }, 'Missing attribute "authValue", required with "authHeader".'],
  ])('requires: %j does not come alone', async (body, description) => {
    expect(await semp('PATCH', await create(SECRET), body)).toMatchObject(refusal('MISSING_PARAMETER', description));
  });

  test('conflicts: url and function do not come together, and the one replaces the other', async () => {
    const path = await create({ enabled: false });
    expect(await semp('PATCH', path, { url: service.url, function: 'f' })).toMatchObject(
      refusal('INVALID_PARAMETER', 'conflicts'),
    );
    const { data } = await semp('PATCH', path, { function: 'f' });
    expect([data.function, data.url]).toEqual(['f', undefined]);
  });
});

describe('what the config file declares', () => {
  test.each([
    ['PATCH', '', { timeoutMs: 1 }],
    ['PUT', '', { enabled: false }],
    ['DELETE', '', {}],
    ['POST', '/routes', { prefix: '/more' }],
    ['PATCH', '/routes/ANY,%2Ffiled', { storageExpand: true }],
    ['DELETE', '/routes/ANY,%2Ffiled', {}],
  ])('%s %s is refused, saying why', async (method, path, body) => {
    expect(await semp(method, `${SERVICES}/filed${path}`, body)).toMatchObject(refusal('NOT_ALLOWED', 'config file'));
  });

  test('its route cannot be taken by another service', async () => {
    expect(await semp('POST', `${await create()}/routes`, { prefix: '/filed/' })).toMatchObject(
      refusal('ALREADY_EXISTS', '"filed"'),
    );
  });

  test('it can be disabled from the next request on, while a batch under way keeps its config', async () => {
    const slow = gate();
    service.handle = (seen, response) => slow.opened.then(() => echo(seen, response));
    const running = gateway.results(times(2, () => get('/filed')));
    await until(() => service.seen.length === 1);
    await semp('PATCH', `${SERVICES}/filed`, { enabled: false });
    expect(await gateway.results([get('/filed')])).toMatchObject([
      { status: 503, body: { 'error-details': { outcome: 'never-sent' } } },
    ]);
    slow.open();
    expect(await running).toMatchObject([{ status: 200 }, { status: 200 }]);
    await semp('PATCH', `${SERVICES}/filed`, { enabled: true });
    expect([(await gateway.send('/filed')).status, service.seen.length]).toEqual([200, 3]);
  });
});

describe('a request as tools send it', () => {
  const TEXT = '{"timeoutMs": 77}\r\n';
  const patch = async (body, headers = {}) =>
    gateway.send(`/SEMP/v2${await create()}`, {
      method: 'PATCH',
      body,
      headers: { ...ADMIN, 'content-type': 'Application/JSON', ...headers },
    });

  test.each([
    ['a byte-order mark', `\ufeff${TEXT}`, {}],
    ['UTF-16', Buffer.from(`\ufeff${TEXT}`, 'utf16le'), {}],
    ['gzip', gzipSync(TEXT), { 'Content-Encoding': 'gzip' }],
  ])('%s is read like a clean body', async (_, body, headers) => {
    expect((await patch(body, headers)).json.data.timeoutMs).toBe(77);
  });

  test('the reply is gzipped if asked', async () => {
    const { bytes } = await patch(TEXT, { 'Accept-Encoding': 'br, gzip' });
    expect(JSON.parse(gunzipSync(bytes)).data.timeoutMs).toBe(77);
  });

  test.each([
    ['{"timeoutMs":', {}, 27, 'line 1'],
    ['[]', {}, 27, 'JSON object'],
    ['', {}, 27, 'missing'],
    ['{"timeout":1}', {}, 11, 'did you mean "timeoutMs"'],
    ['{"__proto__":1}', {}, 11, 'no attribute'],
    ['{"timeoutMs":"1"}', {}, 11, 'timeoutMs: must be a whole number'],
    [TEXT, { 'content-type': 'text/plain' }, 14, 'Content-Type'],
    [gzipSync(' '.repeat(1e6)), { 'Content-Encoding': 'gzip' }, 11, 'once inflated'],
  ])('bad body %# is refused by its cause', async (body, headers, code, description) => {
    expect(await patch(body, headers)).toMatchObject({
      status: 400,
      json: { meta: { error: { code, description: expect.stringContaining(description) } } },
    });
  });

  test.each([
    ['/config/nothing', 400, 535],
    ['/config/services/filed/routes/ANY', 400, 535],
    ['/other/services', 400, 535],
    [`${SERVICES}?select=${'a'.repeat(9000)}`, 414, 11],
  ])('bad URI %# is refused', async (path, status, code) => {
    expect(await semp('GET', path)).toMatchObject({ status, error: { code }, meta: { responseCode: status } });
  });
});

test("a route can be disabled by itself, the file's too", async () => {
  const path = await create();
  await semp('POST', `${path}/routes`, { prefix: '/made' });
  const statuses = async () => (await gateway.results([get('/made'), get('/filed')])).map(({ status }) => status);
  await semp('PATCH', `${path}/routes/ANY,%2Fmade`, { enabled: false });
  expect(await statuses()).toEqual([503, 200]);
  await semp('PATCH', `${SERVICES}/filed/routes/ANY,%2Ffiled`, { enabled: false });
  expect([await statuses(), (await semp('GET', `${SERVICES}/filed`)).data.enabled]).toEqual([[503, 503], true]);
  await semp('PATCH', `${SERVICES}/filed/routes/ANY,%2Ffiled`, { enabled: true });
  expect(await statuses()).toEqual([503, 200]);

  await semp('DELETE', `${path}/routes/ANY,%2Fmade`);
  await semp('POST', `${path}/routes`, { prefix: '/made' });
  expect((await semp('GET', `${path.replace('config', 'monitor')}/routes`)).data).toMatchObject([{ callCount: 0 }]);
});

test('if the store loses the config, the gateway keeps it, and the next change stores it again', async () => {
  const own = await startManaged();
  await own.semp('POST', SERVICES, { name: 'kept', url: service.url });
  rmSync(own.dataDir, { recursive: true });
  expect((await own.semp('POST', `${SERVICES}/kept/routes`, { prefix: '/' })).status).toBe(200);
  expect([storedText(own.dataDir), own.logged('managed config unreadable').length]).toEqual([
    expect.stringContaining('"kept"'),
    1,
  ]);
});
