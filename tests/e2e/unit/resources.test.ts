import { configFile, only, sheaf, startGateway } from '../../support/gateway.ts';
import { refusal, startManaged } from '../../support/semp.ts';
import { reply, startService } from '../../support/service.ts';
import { COMPOSITE, REFUSED, shop, write } from '../../support/shop.ts';

const ORDER = { id: 1, tea: 'green', cups: 2 };
const INITIAL = { '/orders/1': ORDER };
const ORDERS = { item: '/orders/{id}' };

/** A shop behind a gateway that declares these resources. `meddle` may answer in the shop's place. */
async function declaring(resources, { initial = INITIAL, meddle = () => false, keys = {}, ...style } = {}) {
  const store = shop(initial, style);
  const service = await startService((seen, response) => meddle(seen, response, store) || store.handle(seen, response));
  const other = { name: 'other', url: service.url, routes: [{ prefix: '/last' }] };
  const gateway = await startGateway({ services: [...only(service, { resources, ...keys }).services, other] });
  const run = async (...requests) => (await gateway.post(COMPOSITE, { requests })).json;
  return {
    store,
    service,
    gateway,
    run,
    fail: (...requests) => run(...requests, REFUSED),
    writes: () =>
      service.seen
        .filter(({ method, path }) => method !== 'GET' && path !== '/last')
        .map(({ method, url, text }) => `${method} ${url} ${text}`.trim()),
  };
}

/** Answers a POST to `path` by storing the document at `address`. */
const creating =
  (path, address, document, status = 201, headers = {}) =>
  (seen, response, store) => {
    if (seen.method !== 'POST' || seen.path !== path) return false;
    store.set(address, document);
    reply(response, status, document, headers);
    return true;
  };

const problemsOf = ({ remaining = [] }) => remaining.map(({ problem }) => problem).join();

describe('item', () => {
  test.each([
    ['/rooms/{number}/', '/rooms/', { id: 1, number: 12 }, '/rooms/12/', {}],
    ['/odata/Books({ID})', '/odata/Books', { ID: 7 }, '/odata/Books(7)', {}],
    ["/odata/Tags('{name}')", '/odata/Tags', { name: "o'k x" }, "/odata/Tags('o''k%20x')", {}],
    ['/shops/{}/rooms/{number}', '/shops/3/rooms', { number: 12 }, '/shops/3/rooms/12', {}],
    ['/rooms/{number}', '/rooms', { data: { number: 12 } }, '/rooms/12', {}],
    ['/rooms/{}', '/rooms', { id: 1 }, '/rooms/12', { Location: '/rooms/12' }],
    ['/rooms/{number}', '/rooms', { number: 12 }, '/rooms/12', { Location: '/elsewhere/1' }],
  ])('%s says where a POST to %s has put %j', async (item, path, document, address, headers) => {
    const initial = { '/rooms/1/': { id: 9, number: 1 }, '/rooms/1': { id: 9, number: 1 } };
    const meddle = creating(path, address, document, 201, headers);
    const { fail, store, writes } = await declaring([{ item }], { initial, meddle });
    expect([(await fail(write('post', path, {}))).rollback, store.state()]).toEqual(['complete', initial]);
    expect(writes().at(-1)).toBe(`DELETE ${address}`);
  });

  test('nothing is deleted if the reply lacks the key', async () => {
    const meddle = creating('/rooms', '/rooms/12', { id: 1 });
    const { fail, writes } = await declaring([{ item: '/rooms/{number}' }], { meddle });
    expect([(await fail(write('post', '/rooms', {}))).rollback, writes()]).toEqual(['incomplete', ['POST /rooms {}']]);
  });

  test.each([{ atomicityGroup: 'g' }, {}])('it serves a reference to what a call made (%j)', async (group) => {
    const meddle = creating('/rooms/', '/rooms/12/', { id: 1, number: 12 });
    const { gateway, writes } = await declaring([{ item: '/rooms/{number}/' }], { meddle });
    const requests = [
      { id: 'a', method: 'POST', url: '/rooms/', body: {}, ...group },
      { id: 'b', method: 'PATCH', url: '$a', body: { beds: 2 }, dependsOn: ['a'], ...group },
    ];
    await gateway.post('/$batch', { requests });
    expect(writes()).toEqual(['POST /rooms/ {}', 'PATCH /rooms/12/ {"beds":2}']);
  });

  test('a write may repeat a key, and may not change one even as the last', async () => {
    const { run, writes } = await declaring([ORDERS]);
    expect((await run(write('patch', '/orders/1', { id: 2 }))).userMessage).toContain('"id", which is a key');
    expect(writes()).toEqual([]);
    expect((await run(write('put', '/orders/1', { id: 1 }))).responses).toMatchObject([{ status: 200 }]);
  });

  test('a POST that names a taken key is not sent', async () => {
    const { run, writes } = await declaring([ORDERS]);
    expect([await run(write('post', '/orders', { id: 1 })), writes()]).toMatchObject([
      { rollback: 'complete', responses: [{ status: 409 }] },
      [],
    ]);
  });
});

test('create names the other places at which members are posted', async () => {
  const meddle = creating('/orders/1/notes', '/notes/5', { id: 5 }, 201, { Location: '/orders/1/notes/5' });
  const { fail, store } = await declaring([{ item: '/notes/{id}', create: ['/orders/{}/notes'] }], { meddle });
  expect([(await fail(write('post', '/orders/1/notes', {}))).rollback, store.state()]).toEqual(['complete', INITIAL]);
});

test.each([
  [undefined, 200, 'incomplete'],
  [200, 200, 'complete'],
  [200, 201, 'incomplete'],
])('with createdStatus %s, the rollback of a POST that answers %i is %s', async (createdStatus, status, rollback) => {
  const meddle = creating('/tags', '/tags/5', { id: 5 }, status);
  const { fail, store } = await declaring([{ item: '/tags/{id}', createdStatus }], { meddle });
  expect([(await fail(write('post', '/tags', {}))).rollback, '/tags/5' in store.state()]).toEqual([
    rollback,
    rollback === 'incomplete',
  ]);
});

test('read is the query of every GET, and of no write', async () => {
  const { fail, service } = await declaring([{ ...ORDERS, read: 'full=true' }]);
  expect((await fail(write('put', '/orders/1', { tea: 'mint' }))).rollback).toBe('complete');
  expect(new Set(service.lines())).toEqual(new Set(['GET /orders/1?full=true', 'PUT /orders/1', 'POST /last']));
});

describe.each(['patch', 'put'])('a %s', (method) => {
  /** Lets `change` alter the order after each write to it. */
  const afterEachWrite = (change) => (seen, response, store) => {
    if (seen.method === 'GET' || seen.path !== '/orders/1') return false;
    const answer = store.apply(seen);
    store.set(seen.path, change(store.state()[seen.path]));
    reply(response, ...answer);
    return true;
  };

  test('readOnly fields are neither compared nor written back', async () => {
    let count = 0;
    const meddle = afterEachWrite((order) => ({ ...order, saves: ++count }));
    const initial = { '/orders/1': { ...ORDER, saves: 0 } };
    const { fail, store, writes } = await declaring([{ ...ORDERS, readOnly: ['saves'] }], { initial, meddle });
    expect((await fail(write(method, '/orders/1', { ...ORDER, cups: 3 }))).rollback).toBe('complete');
    expect([store.state()['/orders/1'], writes().join()]).toEqual([
      { ...ORDER, saves: 2 },
      expect.not.stringContaining('saves'),
    ]);
  });

  test('what changed along with it is restored too', async () => {
    const meddle = afterEachWrite((order) => (order.cups === 0 ? { ...order, tea: 'none' } : order));
    const { fail, store } = await declaring([ORDERS], { meddle });
    expect([(await fail(write(method, '/orders/1', { cups: 0 }))).rollback, store.state()]).toEqual([
      'complete',
      INITIAL,
    ]);
  });

  test('a name like that of a secret or a version is just a name', async () => {
    const initial = { '/orders/1': { id: 1, token: 'a', version: 1, updatedAt: 'then' } };
    const meddle = afterEachWrite((order) => (order.token === 'b' ? { ...order, token: 'B', version: 2 } : order));
    const { fail, store } = await declaring([ORDERS], { initial, meddle });
    const { rollback } = await fail(write(method, '/orders/1', { token: 'b', version: 1, updatedAt: 'now' }));
    expect([rollback, store.state()]).toEqual(['complete', initial]);
  });

  test('shownAs writes an old value back under the name that the service takes', async () => {
    const initial = { '/orders/1': { id: 1, buyer: { id: 4 } } };
    const meddle = afterEachWrite(({ buyer_id }) => ({ id: 1, buyer: { id: buyer_id } }));
    const { fail, store } = await declaring([{ ...ORDERS, shownAs: { buyer_id: 'buyer.id' } }], { initial, meddle });
    expect([(await fail(write(method, '/orders/1', { buyer_id: 5 }))).rollback, store.state()]).toEqual([
      'complete',
      initial,
    ]);
  });

  test('the undo carries the current version in its field, its query and its header', async () => {
    let count = 1;
    const meddle = afterEachWrite((order) => ({ ...order, turn: `t${++count}` }));
    const version = { field: 'turn', query: 'at', header: 'X-Turn' };
    const initial = { '/orders/1': { ...ORDER, turn: 't1' } };
    const { fail, service } = await declaring([{ ...ORDERS, version }], { initial, meddle });
    expect((await fail(write(method, '/orders/1', { cups: 3, turn: 't1' }))).rollback).toBe('complete');
    const { url, headers, text } = service.seen.findLast((seen) => seen.method !== 'GET');
    expect([url, headers['x-turn'], JSON.parse(text)]).toMatchObject([
      '/orders/1?at=t2',
      't2',
      { cups: 2, turn: 't2' },
    ]);
  });
});

test('without a field, the version is the ETag', async () => {
  const { fail, service } = await declaring([{ ...ORDERS, version: { header: 'X-Turn' } }]);
  await fail(write('post', '/orders', {}));
  expect(service.seen.at(-1).headers['x-turn']).toBe('"v1"');
});

describe('undo', () => {
  const REFUND = { method: 'POST', uri: '/payments/{id}/refunds', body: { amount: '{amount}', why: 'undo' } };
  const PAYMENTS = { item: '/payments/{id}', undo: { POST: REFUND } };
  const PAYMENT = write('post', '/payments', { amount: 5 });

  test('a call takes its values from the reply', async () => {
    const { fail, writes } = await declaring([PAYMENTS]);
    expect([(await fail(PAYMENT)).rollback, writes()]).toEqual([
      'complete',
      ['POST /payments {"amount":5}', 'POST /payments/101/refunds {"amount":5,"why":"undo"}'],
    ]);
  });

  const failingOnce = (fail) => {
    let count = 0;
    return (seen, response) => seen.path.endsWith('/refunds') && count++ === 0 && (fail(seen, response) ?? true);
  };
  const recover = ({ gateway, service }) =>
    sheaf(['recover', '--data-dir', gateway.dataDir, '--config', configFile(only(service, { resources: [PAYMENTS] }))]);

  test.each([
    ['a reset', ({ socket }) => socket.destroy()],
    ['a 500', (_, response) => reply(response, 500, {})],
    ['a 504', (_, response) => reply(response, 504, {})],
  ])('after %s a POST is not sent again, not even by recovery', async (_, failure) => {
    const declared = await declaring([PAYMENTS], { meddle: failingOnce(failure), keys: { retryWrites: true } });
    expect(problemsOf(await declared.fail(PAYMENT))).toContain('may have arrived');
    expect([(await recover(declared)).code, declared.writes().length]).toEqual([1, 2]);
  });

  test('a POST that was turned away is sent again', async () => {
    const { fail, writes } = await declaring([PAYMENTS], {
      meddle: failingOnce((_, response) => reply(response, 429, {})),
    });
    expect([(await fail(PAYMENT)).rollback, writes().length]).toEqual(['complete', 3]);
  });

  test('a soft delete goes to the member itself', async () => {
    const { fail, store } = await declaring([{ ...ORDERS, undo: { POST: { method: 'PATCH', body: { void: true } } } }]);
    expect([(await fail(write('post', '/orders', {}))).rollback, store.state()['/orders/101']]).toEqual([
      'complete',
      { id: 101, void: true },
    ]);
  });

  test('$before.cups is one field of the snapshot', async () => {
    const undo = { PATCH: { method: 'PATCH', body: { cups: '$before.cups' } } };
    const { fail, store } = await declaring([{ ...ORDERS, undo }]);
    expect([(await fail(write('patch', '/orders/1', { cups: 3 }))).rollback, store.state()]).toEqual([
      'complete',
      INITIAL,
    ]);
  });

  const REVIVING = { ...ORDERS, undo: { DELETE: { method: 'PUT', body: '$before' } } };

  test('with one for it, a DELETE may stand anywhere', async () => {
    const { fail, store } = await declaring([REVIVING]);
    const { rollback, failedPart } = await fail(write('delete', '/orders/1'), write('post', '/orders', {}));
    expect([rollback, failedPart, store.state()]).toEqual(['complete', 'requests[2]', INITIAL]);
  });

  test("what was deleted is not put back over another's", async () => {
    const meddle = ({ path }, _, store) => void (path === '/last' && store.set('/orders/1', { id: 1, by: 'another' }));
    const { fail, store } = await declaring([REVIVING], { meddle });
    expect([problemsOf(await fail(write('delete', '/orders/1'))), store.state()['/orders/1'].by]).toEqual([
      expect.stringContaining('someone else'),
      'another',
    ]);
  });

  test('report allows the write, and lists it if the unit fails', async () => {
    const { fail, store } = await declaring([ORDERS, { item: '/mails/{id}', undo: { POST: 'report' } }]);
    const { remaining } = await fail(write('post', '/mails', {}), write('post', '/orders', {}));
    expect([remaining, Object.keys(store.state())]).toMatchObject([
      [{ part: 'requests[0]', method: 'POST', uri: '/mails' }],
      ['/orders/1', '/mails/101'],
    ]);
  });
});

const MIXED = [
  ORDERS,
  { item: '/users/{id}', hidden: ['password'] },
  { item: '/mails/{id}', undo: { POST: 'none', DELETE: 'report' } },
  { item: '/payments/{id}', undo: { POST: { method: 'POST', uri: '/payments/{id}/refunds' } } },
];

describe('a write that cannot be undone', () => {
  const initial = { ...INITIAL, '/users/1': { id: 1, name: 'Ida', password: 'old' }, '/other/1': {} };

  test.each([
    [write('post', '/other', {}), /no "create" fits \/other.*add an entry to "resources" of service "main"/],
    [write('patch', '/other/1', {}), /no "item" fits \/other\/1.*add an entry to "resources"/],
    [write('delete', '/orders/1'), /declare undo\.DELETE for the entry \/orders\/\{id\}/],
    [write('post', '/mails', {}), /set undo\.POST to "report"/],
    [write('patch', '/users/1', { password: 'new' }), /"password", which is hidden.*declare undo\.PATCH/],
    [write('put', '/users/1', { name: 'Ada' }), /"password", which is hidden.*declare undo\.PUT/],
  ])('%j is refused before the first write, unless it is the last', async (request, message) => {
    const { run, service } = await declaring(MIXED, { initial });
    const first = write('post', '/orders', {});
    expect([await run(first, request, first), service.lines()]).toMatchObject([
      { status: 400, userMessage: expect.stringMatching(message) },
      [],
    ]);
    expect((await run(first, request)).requestFailed).toBeUndefined();
  });

  test('a PATCH that names no hidden field is not one', async () => {
    const { fail, store } = await declaring(MIXED, { initial });
    expect([(await fail(write('patch', '/users/1', { name: 'Ada' }))).rollback, store.state()]).toEqual([
      'complete',
      initial,
    ]);
  });
});

test.each([
  ['POST /orders', MIXED, 'undone by DELETE /orders/{id}, if it is answered with 201 (by'],
  ['POST /orders', [{ item: '/orders/{}' }], 'if it is answered with 201 and a Location'],
  ['POST /shops/1/orders', [{ item: '/shops/{}/orders/{id}' }], 'if it is answered with 201 (by'],
  ['PATCH /users/1', MIXED, 'undone by a PATCH of what a GET showed before, unless it names password'],
  ['POST /payments', MIXED, 'undone by POST /payments/{id}/refunds'],
  ['DELETE /mails/1', MIXED, 'allowed, and listed in "remaining"'],
  ['DELETE /orders/1', MIXED, 'declare undo.DELETE'],
  ['POST /other', MIXED, 'add an entry to "resources"'],
  ['POST /orders', undefined, 'by convention'],
])('sheaf check %s says how that write would be undone (%#)', async (call, resources, text) => {
  const config = configFile(only({ url: 'http://127.0.0.1:1' }, { resources }));
  expect(await sheaf(['check', '--config', config, ...call.split(' ')])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining(text),
  });
});

test('the management API sets resources, which the next unit follows', async () => {
  const service = await startService(shop().handle);
  const { semp, post } = await startManaged();
  await semp('POST', '/config/services', { name: 'shop', url: service.url });
  await semp('POST', '/config/services/shop/routes', { prefix: '/' });
  const set = (resources) => semp('PATCH', '/config/services/shop', { resources });

  expect(await set([{ item: 'orders' }])).toMatchObject(refusal(expect.any(String), 'item'));
  expect((await set(MIXED)).data.resources).toMatchObject(MIXED);
  const { data } = await semp('GET', '/config/services/shop');
  expect(await semp('PUT', '/config/services/shop', data)).toMatchObject({ status: 200, data });

  await post(COMPOSITE, { requests: [write('post', '/payments', {}), write('post', '/orders', { refuse: 422 })] });
  expect(service.lines().at(-1)).toBe('POST /payments/101/refunds');
});

describe('flatBodies', () => {
  const note = (attributes, refid) => ({ method: 'post', uri: '/orders/this/notes', attributes, refid });
  const include = ({ gateway }, attributes, ...notes) =>
    gateway.post('/orders', { data: { attributes }, included: { Note: notes } });
  const flat = () => declaring(undefined, { keys: { flatBodies: true } });

  test('the service gets and gives attributes alone, and the client gets them wrapped', async () => {
    const declared = await flat();
    const { status, json } = await include(declared, { tea: 'mint', top: { refid: 'n' } }, note({ text: 'hot' }, 'n'));
    expect(declared.writes()).toEqual([
      'POST /orders {"tea":"mint"}',
      'POST /orders/101/notes {"text":"hot"}',
      'PATCH /orders/101 {"top":{"id":102}}',
    ]);
    expect([status, json]).toEqual([201, { data: { attributes: { id: 101, tea: 'mint', top: { id: 102 } } } }]);
  });

  test('a text that equals a refid stays a text', async () => {
    const { json } = await include(await flat(), { username: 'ann' }, note({}, 'ann'));
    expect(json.data.attributes.username).toBe('ann');
  });

  test('an inclusion that fails is undone', async () => {
    const declared = await flat();
    const { json } = await include(declared, {}, note({}), note({ refuse: 422 }));
    expect([json.rollback, declared.store.state()]).toEqual(['complete', INITIAL]);
  });

  test('a composite gets each reply in the form of its request', async () => {
    const { run, store } = await flat();
    const { responses } = await run(
      write('post', '/orders', { data: { attributes: { cups: 1 } } }),
      write('post', '/orders', { cups: 2 }),
    );
    expect([responses.map(({ body }) => body), store.state()['/orders/101']]).toEqual([
      [{ data: { attributes: { id: 101, cups: 1 } } }, { id: 102, cups: 2 }],
      { id: 101, cups: 1 },
    ]);
  });
});

test.each([[undefined], [[ORDERS]]])('a query that hides fields is no part of a snapshot (%j)', async (resources) => {
  const meddle = ({ method, query }, response) => method === 'GET' && query.has('only') && response.end('{"id":1}');
  const { fail, store } = await declaring(resources, { meddle });
  expect([(await fail(write('patch', '/orders/1?only=id', { cups: 3 }))).rollback, store.state()]).toEqual([
    'complete',
    INITIAL,
  ]);
});

describe('on an OData service', () => {
  test.each(['patch', 'put'])('the undo of a %s neither compares @odata.etag nor writes it', async (method) => {
    const meddle = (seen, response, store) => {
      const [status, body, headers] = store.apply(seen);
      reply(response, status, { '@odata.etag': headers?.ETag, ...body }, headers);
      return true;
    };
    const { fail, store } = await declaring([ORDERS], { meddle });
    const { rollback } = await fail(write(method, '/orders/1', { cups: 3 }));
    expect([rollback, store.state()]).toEqual(['complete', INITIAL]);
  });

  test('a create that is answered with 204, as its client prefers, is undone', async () => {
    const headers = { Location: 'Books(7)', 'Preference-Applied': 'return=minimal' };
    const meddle = creating('/Books', '/Books(7)', { ID: 7 }, 204, headers);
    const { fail, store } = await declaring([{ item: '/Books({ID})' }], { meddle });
    expect([(await fail(write('post', '/Books', {}))).rollback, store.state()]).toEqual(['complete', INITIAL]);
  });

  test.each(["/Tags('tea')", "/Tags(name='tea')"])('a PUT to %s may repeat its key', async (path) => {
    const initial = { [path]: { name: 'tea' } };
    const { fail, store } = await declaring([{ item: '/Tags({name})' }], { initial });
    const { rollback } = await fail(write('put', path, { name: 'tea', hot: true }));
    expect([rollback, store.state()]).toEqual(['complete', initial]);
  });

  test('without resources, what a POST made below a parent is found by its context URL', async () => {
    const book = { '@odata.context': '../$metadata#Books/$entity', ID: 7 };
    const meddle = creating('/odata/Authors(1)/books', '/odata/Books(7)', book, 201, { Location: 'Books(7)' });
    const { fail, store } = await declaring(undefined, { meddle });
    const { rollback } = await fail(write('post', '/odata/Authors(1)/books', {}));
    expect([rollback, store.state()]).toEqual(['complete', INITIAL]);
  });
});

test.each([
  [[ORDERS], 'complete', ORDER],
  [[{ ...ORDERS, hidden: ['password'] }], 'incomplete', { ...ORDER, note: 'hot' }],
  [undefined, 'incomplete', { ...ORDER, note: 'hot' }],
])(
  'if a null is refused, a PUT removes an added field where it clears nothing (%j)',
  async (resources, rollback, left) => {
    const meddle = ({ text }, response) => text.includes('null') && response.writeHead(422).end();
    const { fail, store } = await declaring(resources, { meddle });
    expect([(await fail(write('patch', '/orders/1', { note: 'hot' }))).rollback, store.state()['/orders/1']]).toEqual([
      rollback,
      left,
    ]);
  },
);
