import { allow, answer, as, deny, OK, startFunctions, statusesOf } from '../../support/access.ts';
import { get, startGateway } from '../../support/gateway.ts';
import { envelope, MULTIPART, part, partsOf } from '../../support/multipart.ts';
import { reply, startService } from '../../support/service.ts';
import { COMPOSITE, REFUSED, shop, write } from '../../support/shop.ts';
import { storage, treeOf } from '../../support/storage.ts';

const POLICIES = {
  admin: [allow('*')],
  guest: [allow('*'), deny(['*/secret', '*/notes'])],
  writer: [allow(['*/PATCH/*', '*/POST/*'])],
};

let functions;
let service;
let gateway;
beforeAll(async () => {
  service = await startService();
  functions = await startFunctions({
    judge: ({ authorizationToken: name }) => answer(POLICIES[name] ?? [], { principalId: name }),
    target: () => OK,
  });
  const config = {
    authorizers: [{ name: 'staff', type: 'token', function: 'judge' }],
    services: [
      {
        name: 'main',
        url: service.url,
        authorizer: 'staff',
        routes: [{ prefix: '/' }, { prefix: '/stored', storageExpand: true }, { prefix: '/open', authorizer: 'none' }],
      },
      { name: 'fn', function: 'target', authorizer: 'staff', routes: [{ path: '/fn/{id}' }] },
    ],
  };
  gateway = await startGateway(config, { env: functions.env });
});
beforeEach(() => {
  service.reset();
  functions.reset();
});

describe('each call is judged by its own headers', () => {
  const calls = [
    ['/a', undefined],
    ['/secret', undefined],
    ['/b/secret', 'admin'],
    ['/c', 'stranger'],
  ];
  const dialects = {
    async submit() {
      const requests = calls.map(([uri, value]) =>
        get(uri, value && { 'req-headers': [{ name: 'authorization', value }] }),
      );
      return (await gateway.submit({ requests }, as('guest'))).json;
    },
    async multipart() {
      const parts = calls.map(([uri, token]) => part(`GET ${uri}\r\n${token ? `Authorization: ${token}\r\n` : ''}`));
      const headers = { ...MULTIPART, ...as('guest') };
      return partsOf(await gateway.send('/batch', { method: 'POST', headers, body: envelope(parts) }));
    },
    async "OData's multipart batch"() {
      const parts = calls.map(([uri, token]) =>
        part(`GET ${uri} HTTP/1.1\r\n${token ? `Authorization: ${token}\r\n` : ''}`),
      );
      const headers = { ...MULTIPART, ...as('guest'), Prefer: 'odata.continue-on-error' };
      const { text } = await gateway.send('/$batch', { method: 'POST', headers, body: envelope(parts) });
      return [...text.matchAll(/^HTTP\/1\.1 (\d+)/gm)].map(([, status]) => ({ status: Number(status) }));
    },
    async 'a JSON batch'() {
      const requests = calls.map(([url, token], i) => ({ id: `${i}`, method: 'GET', url, headers: as(token) }));
      const { json } = await gateway.post('/$batch', { requests }, as('guest'));
      return json.responses.sort((a, b) => a.id - b.id);
    },
    'a pass-through': () =>
      Promise.all(calls.map(([uri, token]) => gateway.send(uri, { headers: as(token ?? 'guest') }))),
  };

  test.each(Object.keys(dialects))('in %s', async (name) => {
    expect(statusesOf(await dialects[name]())).toEqual([200, 403, 200, 403]);
    expect(service.urls().sort()).toEqual(['/a', '/b/secret']);
  });

  test("in a composite request's selections", async () => {
    const { json } = await gateway.post(COMPOSITE, { selections: [{ uri: '/a' }, { uri: '/secret' }] }, as('guest'));
    expect([statusesOf(json.selections), service.urls()]).toEqual([[200, 403], ['/a']]);
  });

  test('a call that removes the token has none', async () => {
    const requests = [get('/a', { 'req-headers': [{ name: 'Authorization' }] }), get('/open')];
    expect(statusesOf((await gateway.submit({ requests }, as('admin'))).json)).toEqual([401, 200]);
  });

  test('each function gets the context of its own call', async () => {
    const requests = ['admin', 'guest'].map((value) =>
      get(`/fn/${value}`, { 'req-headers': [{ name: 'Authorization', value }] }),
    );
    await gateway.submit({ requests });
    const seen = functions.events.target.map(({ path, requestContext }) => [
      path,
      requestContext.authorizer.principalId,
    ]);
    expect(Object.fromEntries(seen)).toEqual({ '/fn/admin': 'admin', '/fn/guest': 'guest' });
  });
});

describe.each(['/walked', '/stored'])('an expansion of %s', (path) => {
  const members = { plain: '{"n":1}', secret: '{"pin":4711}' };
  beforeEach(() => service.reset(storage(treeOf({ walked: members, stored: members }))));

  test('it has every member for a caller who may read them', async () => {
    expect((await gateway.send(`${path}?expand=1`, { headers: as('admin') })).text).toContain('4711');
  });

  test('it does not fetch a member that the caller may not read', async () => {
    const { status, text } = await gateway.send(`${path}?expand=1`, { headers: as('guest') });
    expect([status, text.includes('4711')]).toEqual([403, false]);
    expect(service.seen.filter(({ url, text: body }) => /secret/.test(url + body))).toEqual([]);
  });
});

describe('a unit', () => {
  const initial = { '/orders/1': { id: 1, title: 'old', pin: 4711 } };
  const rename = write('patch', '/orders/1', { title: 'new' });
  let store;
  beforeEach(() => {
    store = shop(initial);
    service.reset(store.handle);
  });
  const composite = (token, ...requests) => gateway.post(COMPOSITE, { requests }, as(token));

  test('nothing is sent if the last write of a composite request is refused', async () => {
    const { json } = await composite('guest', rename, write('post', '/secret', {}));
    expect(json).toMatchObject({ failedPart: 'requests[1]', rollback: 'complete', responses: [{}, { status: 403 }] });
    expect(service.seen).toEqual([]);
  });

  test('nor if that of an atomicity group is', async () => {
    const requests = ['/orders', '/secret'].map((url) => ({
      id: url.slice(1),
      atomicityGroup: 'g',
      method: 'POST',
      url,
      body: {},
    }));
    const { json } = await gateway.post('/$batch', { requests }, as('guest'));
    expect([statusesOf(json.responses), service.seen]).toEqual([[424, 403], []]);
  });

  const withNote = (uri) => ({
    data: { attributes: { title: 'new' } },
    included: { Note: [{ method: 'post', uri, attributes: { text: 'hello' } }] },
  });

  test.each(['/orders/1/notes', '/orders/this/notes'])('nor if the child %s of a PATCH is', async (uri) => {
    const { status } = await gateway.send('/orders/1', { method: 'PATCH', json: withNote(uri), headers: as('guest') });
    expect([status, service.seen]).toEqual([403, []]);
  });

  test('a child below a new root is judged once its address is known, and the root is undone', async () => {
    store = shop(initial, { wrapped: true });
    service.reset(store.handle);
    const { status, json } = await gateway.post('/orders', withNote('/orders/this/notes'), as('guest'));
    expect([status, json.rollback, store.state()]).toEqual([403, 'complete', initial]);
    expect(service.urls().join()).not.toContain('notes');
  });

  test('so is a write whose address holds a variable', async () => {
    const first = write('post', '/orders', { next: 'secret' }, { vars: [{ name: 'next', path: '$.next' }] });
    const { json } = await composite('guest', first, write('post', `/orders/\${next}`, {}));
    expect([json.responses[1].status, json.rollback, store.state()]).toEqual([403, 'complete', initial]);
    expect(service.urls().join()).not.toContain('secret');
  });

  test("snapshots and undos need no right of the caller's, and show the caller nothing", async () => {
    const quiet = { ...rename, includeResponse: false };
    const { json, text } = await composite('writer', quiet, write('post', '/orders', { title: 'more' }), REFUSED);
    expect([json.failedPart, json.rollback, store.state()]).toEqual(['requests[2]', 'complete', initial]);
    expect(service.lines()).toEqual(expect.arrayContaining(['GET /orders/1', 'DELETE /orders/101']));
    expect(text).not.toContain('4711');
  });

  test("the caller's X-Original-URL does not go with them", async () => {
    const requests = [write('post', '/orders', {}), REFUSED];
    await gateway.post(COMPOSITE, { requests }, { ...as('writer'), 'X-Original-URL': '/orders/1' });
    expect(service.lines()).toContain('DELETE /orders/101');
    expect(service.seen.filter(({ method, headers }) => method !== 'POST' && headers['x-original-url'])).toEqual([]);
  });

  test("an inclusion's reply does not show a root that the caller may not read", async () => {
    service.handle = ({ method }, response) =>
      reply(response, method === 'GET' ? 200 : 201, {
        data: { attributes: { id: 5, ...(method === 'GET' && { pin: 4711 }) } },
      });
    const { status, text } = await gateway.post('/orders', withNote('/orders/this/notes'), as('writer'));
    expect([status, text.includes('4711')]).toEqual([201, false]);
  });

  test('a snapshot that fails does not pass on what the service said', async () => {
    service.handle = (_, response) => reply(response, 409, { pin: 4711 }, { 'X-Pin': '4711' });
    const { json, text } = await composite('writer', rename, REFUSED);
    expect([json.failedCall, json.responses[0].status]).toEqual(['GET /orders/1', 409]);
    expect(text).not.toContain('4711');
  });

  test('a function gets the context of the write with its snapshots and its undo', async () => {
    store = shop({ '/fn/1': { title: 'old' } }, { etags: false });
    functions.handlers.target = ({ httpMethod: method, path, headers, body: text }) => {
      const [statusCode, body] = store.apply({ method, path, headers, text });
      return { statusCode, body: JSON.stringify(body) };
    };
    await composite('writer', write('patch', '/fn/1', { title: 'new' }), REFUSED);
    const seen = functions.events.target.map(
      ({ httpMethod, requestContext }) => `${httpMethod} ${requestContext.authorizer.principalId}`,
    );
    expect([new Set(seen), store.state()]).toEqual([
      new Set(['GET writer', 'PATCH writer']),
      { '/fn/1': { title: 'old' } },
    ]);
  });
});

test('a call that is refused counts as never sent', async () => {
  const refused = async () =>
    Number(
      /calls_total\{service="main",outcome="never_sent"\} (\d+)/.exec(
        (await gateway.send('/_sheaf/metrics')).text,
      )?.[1] ?? 0,
    );
  const before = await refused();
  await gateway.submit({ requests: [get('/a'), get('/secret'), get('/notes')] }, as('guest'));
  expect((await refused()) - before).toBe(2);
});
