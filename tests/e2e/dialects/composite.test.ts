import { only, startGateway, times } from '../../support/gateway.ts';
import { startService } from '../../support/service.ts';
import { COMPOSITE, REFUSED, shop, write } from '../../support/shop.ts';

let service;
let gateway;
let store;
beforeAll(async () => {
  service = await startService();
  gateway = await startGateway(
    only(service, { routes: [{ prefix: '/orders' }, { prefix: '/last' }, { prefix: '/blind', method: 'PATCH' }] }),
  );
});
beforeEach(() => {
  store = shop({ '/orders/1': { id: 1 } });
  service.reset(store.handle);
});

const create = (vars, more = {}) =>
  write(
    'post',
    '/orders',
    { tea: 'a/b c' },
    { vars: Object.entries(vars).map(([name, path]) => ({ name, path })), ...more },
  );

test('requests run in order, pass values on, and are followed by the selections', async () => {
  const { status, json } = await gateway.post(COMPOSITE, {
    requests: [
      create({ id: '$.id', tea: '$.tea' }, { includeResponse: false }),
      write(
        'POST',
        '/orders/${id}/lines?for=${tea}',
        { order: '${id}', label: '#${id}' },
        { parameters: { fields: 'id,order' } },
      ),
      write('delete', '/orders/1'),
    ],
    selections: [
      {
        uri: '/orders/${id}',
        parameters: { filter: ['a:eq:${tea}', 'b'], sort: ['x', '-y'], includeTotal: true, pageSize: 5 },
      },
      { uri: '/orders/1' },
    ],
  });
  expect([status, json]).toMatchObject([
    200,
    {
      responses: [
        { responseIncluded: false },
        { status: 201, headers: { Location: '/orders/101/lines/102' }, body: { order: 101, label: '#101' } },
        { status: 204, body: null },
      ],
      selections: [{ status: 200, body: { id: 101 } }, { status: 404 }],
    },
  ]);
  expect(service.urls()).toEqual(
    expect.arrayContaining([
      '/orders/101/lines?for=a%2Fb%20c&fields=id,order',
      '/orders/101?filter=a%3Aeq%3Aa%2Fb%20c&filter=b&sort=x,-y&includeTotal=true&pageSize=5',
    ]),
  );
});

test('selections may come alone', async () => {
  expect((await gateway.post(`/rest${COMPOSITE}`, { selections: [{ uri: '/orders/1' }] })).json).toMatchObject({
    responses: [],
    selections: [{ body: { id: 1 } }],
  });
});

test('a failure keeps the earlier entries, and skips the later ones and every selection', async () => {
  const { status, json } = await gateway.post(COMPOSITE, {
    requests: [create({}), REFUSED, create({})],
    selections: [{ uri: '/orders/1' }],
  });
  expect([status, json]).toMatchObject([
    400,
    {
      requestFailed: true,
      rollback: 'complete',
      responses: [{ status: 201 }, { status: 422, requestError: { error: 'refused' } }, { skipped: true }],
      selections: [{ skipped: true }],
    },
  ]);
  expect(service.lines()).toEqual([
    'POST /orders',
    'GET /orders/101',
    'POST /last',
    'GET /orders/101',
    'DELETE /orders/101',
  ]);
});

test.each([
  ['matches nothing', {}, '$.absent', 'matches 0'],
  ['leads outside', { v: '..' }, '$.v', '".." segment'],
  ['is empty', { v: '' }, '$.v', 'is empty'],
  ['is an object', { v: {} }, '$.v', 'is not a string'],
])('a variable that %s fails the unit, which is rolled back', async (_, body, path, message) => {
  const { text, json } = await gateway.post(COMPOSITE, {
    requests: [write('post', '/orders', body, { vars: [{ name: 'v', path }] }), write('delete', '/orders/${v}')],
  });
  expect([json.rollback, Object.keys(store.state())]).toEqual(['complete', ['/orders/1']]);
  expect(text).toContain(JSON.stringify(message).slice(1, -1));
});

test.each([
  [[create({ id: '$.id' }), write('post', '/orders/${di}')], 'declares the variable "di"'],
  [[write('post', '/orders', { a: '${id}' }, { vars: [{ name: 'id', path: '$.id' }] })], 'declares the variable "id"'],
  [[create({ id: '$.id' }), create({ id: '$.id' })], 'already declared'],
  [[create({ id: 'id' })], 'must be a JSONPath'],
  [[create({ id: '$[?(process.exit())]' })], 'must be a JSONPath'],
  [[create({ id: '$[?match(@.a, "(a+)+")]' })], 'no union'],
  [[write('delete', '/orders/1'), create({})], 'must be the last write'],
  [[write('get', '/orders/1')], 'belongs in "selections"'],
  [[write('post', '/orders', { data: {}, included: {} })], 'cannot use request inclusion'],
  [times(101, () => create({})), 'the limit is 100'],
  [undefined, 'requests: is required'],
])('malformed composite %# gets 400, with nothing sent', async (requests, message) => {
  const { json } = await gateway.post(COMPOSITE, { requests });
  expect([json, service.seen]).toMatchObject([
    {
      status: 400,
      errorCode: 'gw.api.rest.exceptions.BadInputException',
      userMessage: expect.stringContaining(message),
    },
    [],
  ]);
});

test.each([
  ['post', '/nowhere/${id}', 'POST /nowhere/_'],
  ['patch', '/blind', 'GET /blind'],
])('a missing route for %s %s is found before the first write', async (method, uri, failedCall) => {
  const { json } = await gateway.post(COMPOSITE, { requests: [create({ id: '$.id' }), write(method, uri, {})] });
  expect([json, service.seen]).toMatchObject([{ failedCall, responses: [{ skipped: true }, { status: 404 }] }, []]);
});

const postText = (text) =>
  gateway.send(COMPOSITE, { method: 'POST', headers: { 'Content-Type': 'application/json' }, body: text });

test('a parameter keeps its digits, and may have any name', async () => {
  const parameters = '{"id": 9007199254740993, "v": 1.10, "prototype": true, "__proto__": "a"}';
  await postText(`{"requests": [{"method": "delete", "uri": "/orders", "parameters": ${parameters}}]}`);
  expect(service.lines()).toEqual(['DELETE /orders?id=9007199254740993&v=1.10&prototype=true&__proto__=a']);
});

test.each([[[]], [null], [{}]])('a parameter of %j is refused, not left out', async (id) => {
  const { status, json } = await gateway.post(COMPOSITE, {
    requests: [write('delete', '/orders', undefined, { parameters: { id } })],
  });
  expect([status, json.userMessage, service.seen]).toEqual([400, expect.stringContaining('parameters.id'), []]);
});

test('a condition on the whole composite is refused, and one on a request guards that request', async () => {
  const stale = { 'If-Match': '"stale"' };
  const change = write('patch', '/orders/1', { tea: 'mint' });
  const outer = await gateway.post(COMPOSITE, { requests: [change] }, stale);
  expect([outer.status, outer.json.userMessage, service.seen]).toEqual([400, expect.stringContaining('"headers"'), []]);

  const { json } = await gateway.post(COMPOSITE, { requests: [create({}), { ...change, headers: stale }] });
  expect([json.responses[1].status, json.rollback, store.state()]).toEqual([
    412,
    'complete',
    { '/orders/1': { id: 1 } },
  ]);
});

test('no call asks for an encoding that Sheaf cannot read', async () => {
  const body = { requests: [create({})], selections: [{ uri: '/orders/1' }] };
  await gateway.post(COMPOSITE, body, { 'Accept-Encoding': 'gzip, zstd' });
  expect(service.seen.map(({ headers }) => headers['accept-encoding']).join()).not.toContain('zstd');
});

test.each([
  ['Hello $${name}', 'Hello ${name}'],
  ['${$}{id}', '${id}'],
  ['$${id}', '$101'],
])('%s is sent as %s', async (text, sent) => {
  await gateway.post(COMPOSITE, { requests: [create({ id: '$.id' }), write('post', '/orders', { text })] });
  expect(store.state()['/orders/102'].text).toBe(sent);
});

test.each([
  ['values', times(300, () => '${big}')],
  ['one text', '${big}'.repeat(300)],
])('a variable that is used 300 times as %s fails the unit at maxBatchBytes', async (_, copies) => {
  const first = write('post', '/orders', { big: 'x'.repeat(2 ** 20) }, { vars: [{ name: 'big', path: '$.big' }] });
  const { json } = await gateway.post(COMPOSITE, { requests: [first, write('post', '/orders', { copies })] });
  expect([json.rollback, JSON.stringify(json.responses[1]), Object.keys(store.state())]).toEqual([
    'complete',
    expect.stringContaining('maxBatchBytes'),
    ['/orders/1'],
  ]);
});
