import { gzipSync } from 'node:zlib';
import { only, startGateway, times } from '../../support/gateway.ts';
import { envelope, MULTIPART, part, partsOf } from '../../support/multipart.ts';
import { reply, startService } from '../../support/service.ts';
import { shop } from '../../support/shop.ts';

const ORDERS = '/shop/v1/orders';
const INITIAL = {
  [`${ORDERS}/1`]: { id: 1, tea: 'green' },
  [`${ORDERS}/1/notes/5`]: { id: 5 },
  [`${ORDERS}/2/notes/6`]: { id: 6 },
  '/common/v1/notes/5': { id: 5, text: 'old' },
  '/common/v1/notes/6': { id: 6, text: 'not ours' },
};

let service;
let gateway;
let store;
beforeAll(async () => {
  service = await startService();
  gateway = await startGateway(
    only(service, { routes: [{ prefix: '/' }, { prefix: '/native', inclusionOnBackend: true }] }),
  );
});
beforeEach(() => {
  store = shop(INITIAL, { wrapped: true });
  service.reset(store.handle);
});

const child = (method, uri, attributes = {}, more = {}) => ({ attributes, method, uri, ...more });
const contact = (attributes, more) => child('post', `${ORDERS}/this/contacts`, attributes, more);
const bodyOf = (attributes, ...children) => ({ data: { attributes }, included: { Thing: children } });
const send = (method, path, json) => gateway.send(path, { method, json });
const writesSeen = () =>
  service.seen.filter(({ method }) => method !== 'GET').map(({ method, path, text }) => `${method} ${path} ${text}`);

test("a POST writes the root, its children, and then the root's references; the reply is the final root alone", async () => {
  const { status, headers, json } = await send(
    'POST',
    ORDERS,
    bodyOf({ tea: 'white', buyer: { refid: 'b' }, all: [{ refid: 'b' }] }, contact({ name: 'Ida' }, { refid: 'b' })),
  );
  expect(writesSeen()).toEqual([
    `POST ${ORDERS} {"data":{"attributes":{"tea":"white"}}}`,
    `POST ${ORDERS}/101/contacts {"data":{"attributes":{"name":"Ida"}}}`,
    `PATCH ${ORDERS}/101 {"data":{"attributes":{"buyer":{"id":102},"all":[{"id":102}]}}}`,
  ]);
  expect([status, headers.location, headers.etag]).toEqual([201, `${ORDERS}/101`, '"v2"']);
  expect(json).toEqual({ data: { attributes: { id: 101, tea: 'white', buyer: { id: 102 }, all: [{ id: 102 }] } } });
});

test('the reply is the root alone, even if the query asks for its children', async () => {
  service.reset((seen, response) => {
    const [status, body, headers] = store.apply(seen);
    reply(response, status, seen.query.has('include') ? { ...body, included: { Contact: [] } } : body, headers);
  });
  expect((await send('POST', `${ORDERS}?include=contacts`, bodyOf({}, contact()))).json).toEqual({
    data: { attributes: { id: 101 } },
  });
});

test('a refid may be a bare string, and `this` needs no Location', async () => {
  service.reset(shop({}, { wrapped: true, location: false }).handle);
  expect(
    (await send('POST', ORDERS, bodyOf({ buyer: 'b' }, contact({}, { refid: 'b' })))).json.data.attributes,
  ).toEqual({ id: 101, buyer: { id: 102 } });
});

test("under a PATCH, `this` and the root's id are alike, and a child elsewhere must be one that the root lists", async () => {
  const children = [
    contact(),
    child('post', `${ORDERS}/1/contacts`),
    child('patch', `${ORDERS}/this/notes/5`, { seen: true }),
    child('patch', '/common/v1/notes/5', { text: 'new' }),
  ];
  expect((await send('PATCH', `${ORDERS}/1`, bodyOf({ tea: 'mint' }, ...children))).json).toEqual({
    data: { attributes: { id: 1, tea: 'mint' } },
  });
  expect(store.state()).toMatchObject({
    [`${ORDERS}/1/contacts/102`]: {},
    [`${ORDERS}/1/notes/5`]: { seen: true },
    '/common/v1/notes/5': { text: 'new' },
  });
});

test("the root's collection is followed across its pages", async () => {
  const pages = { '': { data: [], links: { next: { href: '/x?page=2' } } }, 2: { data: [{ attributes: { id: 6 } }] } };
  service.handle = (seen, response) =>
    seen.path === `${ORDERS}/1/notes`
      ? reply(response, 200, pages[seen.query.get('page') ?? ''])
      : store.handle(seen, response);
  expect((await send('PATCH', `${ORDERS}/1`, bodyOf({}, child('patch', '/common/v1/notes/6')))).status).toBe(200);
});

test.each([
  ['POST', ORDERS],
  ['PATCH', `${ORDERS}/1`],
])('when a child of a %s fails, its status and error come back, and nothing stays', async (method, path) => {
  const { status, json } = await send(method, path, bodyOf({ tea: 'mint' }, contact(), contact({ refuse: 422 })));
  expect([status, json, store.state()]).toMatchObject([
    422,
    { error: 'refused', failedPart: 'included.Thing[1]', rollback: 'complete' },
    INITIAL,
  ]);
  expect(store.state()).toEqual(INITIAL);
});

test("an incomplete rollback is 502, with the unit's id, what remains, and the cause", async () => {
  service.handle = (seen, response) =>
    seen.method === 'DELETE' ? reply(response, 405, {}) : store.handle(seen, response);
  expect(await send('POST', ORDERS, bodyOf({}, contact({ refuse: 422 })))).toMatchObject({
    status: 502,
    json: {
      rollback: 'incomplete',
      unitId: expect.any(String),
      remaining: [{ part: 'data', resource: `${ORDERS}/101` }],
      cause: { status: 422, body: { error: 'refused' } },
    },
  });
});

test.each([
  ['POST', [child('patch', `${ORDERS}/this/notes/5`)], 'every child must be a POST'],
  ['POST', [child('post', `${ORDERS}/2/contacts`)], 'must be a child of the root'],
  ['POST', [child('post', '/shop/v1/users/this/contacts')], 'must be a child of the root'],
  ['POST', [child('post', `${ORDERS}/this/../2/contacts`)], '".." segment'],
  ['POST', [child('delete', `${ORDERS}/this/x`)], 'must be "post" or "patch"'],
  ['POST', [{ method: 'post', uri: `${ORDERS}/this/x` }], 'included.Thing[1].attributes: is required'],
  ['POST', [contact({}, { refid: 'a' }), contact({}, { refid: 'a' })], 'already used'],
  ['POST', [contact({ friend: { refid: 'a' } })], 'only an attribute of the root'],
  ['POST', times(99, () => contact()), 'the limit is 100'],
  ['PATCH', [child('post', `${ORDERS}/2/contacts`)], 'must be a child of the root'],
  ['PATCH', [child('post', `${ORDERS}/11/contacts`)], 'must be a child of the root'],
  ['PATCH', [child('patch', `${ORDERS}/2/notes/5`)], 'must be a child of the root'],
  ['PATCH', [child('patch', '/common/v1/notes/6')], 'does not list it'],
  ['PATCH', [child('patch', '/common/v1/others/5')], 'does not list it'],
])('wrong child %# is 400 before any write', async (method, children, message) => {
  const { status, json } = await send(
    method,
    method === 'POST' ? ORDERS : `${ORDERS}/1`,
    bodyOf({}, contact(), ...children),
  );
  expect([status, json.userMessage, writesSeen()]).toEqual([400, expect.stringContaining(message), []]);
});

test('a refid that no child has is 400', async () => {
  expect((await send('POST', ORDERS, bodyOf({ buyer: { refid: 'x' } }))).json.userMessage).toContain(
    'no included resource has the refid "x"',
  );
});

test.each([
  [ORDERS, '{"data":{},"included":[{"type":"a"}]}'],
  [ORDERS, '{"included":{}}'],
  [ORDERS, '{"data":{"included":{}}}'],
  ['/native', JSON.stringify(bodyOf({}, contact()))],
])("to %s, %s is the service's own", async (path, body) => {
  await gateway.send(path, { method: 'POST', body, headers: { 'Content-Type': 'application/json' } });
  expect(writesSeen()).toEqual([`POST ${path} ${body}`]);
});

describe('a body as tools send it', () => {
  const text = `{"data":{"attributes":{"n":9007199254740993}},"included":{"T":[{"attributes":{"é":1.10},"method":"POST","uri":"${ORDERS}/this/t"}]}}`;
  const post = (body, headers) =>
    gateway.send(ORDERS, { method: 'POST', body, headers: { 'Content-Type': 'application/json', ...headers } });
  test.each([
    [`\ufeff${text}`, {}],
    [Buffer.from(`\ufeff${text}`, 'utf16le').swap16(), {}],
    [Buffer.from(text, 'latin1'), { 'Content-Type': 'application/json; charset=latin1' }],
    [gzipSync(text), { 'Content-Encoding': 'gzip' }],
  ])('form %# is read like a clean one, digits and all', async (body, headers) => {
    await post(body, headers);
    expect(service.seen.filter(({ method }) => method !== 'GET').map((seen) => seen.text)).toEqual([
      '{"data":{"attributes":{"n":9007199254740993}}}',
      '{"data":{"attributes":{"é":1.10}}}',
    ]);
  });

  test('one that cannot be read is refused, not passed on', async () => {
    expect([(await post(Buffer.from(text, 'latin1'))).json.userMessage, service.seen]).toEqual([
      expect.stringContaining('not valid UTF-8'),
      [],
    ]);
  });
});

describe('inside a batch', () => {
  const failing = bodyOf({}, contact({ refuse: 422 }));

  test('submit', async () => {
    const results = await gateway.results(
      [failing, bodyOf({}, contact())].map((body) => ({ method: 'POST', uri: ORDERS, body })),
    );
    expect(results).toMatchObject([{ status: 422, body: { rollback: 'complete' } }, { status: 201 }]);
  });

  test('multipart', async () => {
    const body = envelope([part(`POST ${ORDERS}\r\nContent-Type: application/json\r\n\r\n${JSON.stringify(failing)}`)]);
    const [result] = partsOf(await gateway.send('/batch', { method: 'POST', body, headers: MULTIPART }));
    expect([result.status, store.state()]).toEqual([422, INITIAL]);
  });

  test('in an atomicity group, its children are undone with the group', async () => {
    const bodies = [bodyOf({}, contact()), { data: { attributes: { refuse: 400 } } }];
    await gateway.post('/$batch', {
      requests: bodies.map((body, id) => ({ id, method: 'POST', url: ORDERS, body, atomicityGroup: 'g' })),
    });
    expect([service.lines().slice(-4), store.state()]).toEqual([
      [`${ORDERS}/101/contacts/102`, `${ORDERS}/101`].flatMap((path) => [`GET ${path}`, `DELETE ${path}`]),
      INITIAL,
    ]);
  });
});
