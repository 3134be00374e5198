import { only, startGateway } from '../../support/gateway.ts';
import { reply, startService } from '../../support/service.ts';
import { COMPOSITE, REFUSED, shop, write } from '../../support/shop.ts';
import { storedText } from '../../support/stores.ts';

// Without `resources`, what a GET shows decides whether a write is undone, and how.

const ORDER = { id: 1, tea: 'green', cups: 2 };
const INITIAL = { '/orders/1': ORDER };

let service;
let gateway;
beforeAll(async () => {
  service = await startService();
  gateway = await startGateway(only(service));
});

/** `meddle` may answer in the shop's place, by returning the arguments for `reply`. */
function open(meddle = () => {}, initial = INITIAL, style = {}) {
  const store = shop(initial, style);
  service.reset((seen, response) => reply(response, ...(meddle(seen, store) ?? store.apply(seen))));
  return store;
}
const fail = async (...requests) => (await gateway.post(COMPOSITE, { requests: [...requests, REFUSED] })).json;
const writesSeen = () => service.lines().filter((line) => !/^GET|\/last$/.test(line));
const meanwhile = (change) => (seen, store) => void (seen.path === '/last' && change(store));

describe('what a POST made', () => {
  test.each([true, false])('is kept if someone else has changed it (ETags: %s)', async (etags) => {
    open(
      meanwhile(({ set }) => set('/orders/101', { id: 101, tea: 'mint', paid: true })),
      {},
      { etags },
    );
    expect([(await fail(write('post', '/orders', { tea: 'mint' }))).remaining, writesSeen()]).toMatchObject([
      [{ resource: '/orders/101', problem: expect.stringContaining('someone else') }],
      ['POST /orders'],
    ]);
  });

  test('is kept if deleting it could take along a child that someone else has changed', async () => {
    open(meanwhile(({ set }) => set('/lines/102', { id: 102, order: 101, paid: true })));
    const { remaining } = await fail(write('post', '/orders', {}), write('post', '/lines', { order: 101 }));
    expect([remaining.length, writesSeen()]).toEqual([2, ['POST /orders', 'POST /lines']]);
  });

  test('is not taken for another member that has its id as a key', async () => {
    const initial = { '/rooms/2': { id: 1, number: 2, name: 'Attic' } };
    const made = { id: 2, number: 12, name: 'Cellar' };
    const store = open(({ path }) => (path === '/rooms' ? [201, made] : undefined), initial);
    const { rollback } = await fail(write('post', '/rooms', { number: 12, name: 'Cellar' }));
    expect([rollback, store.state()]).toEqual(['incomplete', initial]);
  });

  test('is deleted at its own address if Location names a version of it', async () => {
    const store = open((seen, own) => {
      if (seen.path !== '/Patient') return undefined;
      const [status, body] = own.apply(seen);
      return [status, body, { Location: `${service.url}/Patient/101/_history/1` }];
    });
    expect([(await fail(write('post', '/Patient', {}))).rollback, store.state()]).toEqual(['complete', INITIAL]);
  });

  test('has a slash at the end of its address if its collection has', async () => {
    const store = open(({ method, path }, own) => {
      if (path === '/last' || path === '/books/4/') return undefined;
      if (method !== 'POST') return [301, undefined, { Location: `${path}/` }];
      own.set('/books/4/', { id: 4 });
      return [201, { id: 4 }];
    });
    for (const group of [{}, { atomicityGroup: 'g' }]) {
      const requests = [
        { id: 'a', method: 'POST', url: '/books/', body: {}, ...group },
        { id: 'b', method: 'PATCH', url: '$a', body: { read: true }, dependsOn: ['a'], ...group },
      ];
      await gateway.post('/$batch', { requests });
      expect(store.state()['/books/4/']).toEqual({ id: 4, read: true });
    }
  });

  test('is not deleted at another service', async () => {
    open();
    const other = await startService(shop({ '/orders/101': { id: 101 } }).handle);
    const split = await startGateway({
      services: [
        { name: 'orders', url: service.url, routes: [{ method: 'POST', prefix: '/orders' }] },
        { name: 'rest', url: other.url, routes: [{ prefix: '/' }] },
      ],
    });
    const { json } = await split.post(COMPOSITE, { requests: [write('post', '/orders', {}), REFUSED] });
    expect([json.remaining, other.lines()]).toMatchObject([
      [{ problem: expect.stringContaining('do not lead to service "orders"') }],
      ['POST /last'],
    ]);
  });
});

describe('a POST that answers 200', () => {
  const TAG = { id: 5, name: 'tea' };
  const LONG_AGO = '2020-01-01T00:00:00Z';
  const answering = (tag) => open(({ path }) => (path === '/tags' ? [200, tag] : undefined), { '/tags/5': tag });
  const POST = write('post', '/tags', { name: 'tea' });

  test('is undone if nothing shows that its resource is old', async () => {
    const store = answering({ ...TAG, createdAt: new Date().toISOString(), version: 1 });
    expect([(await fail(POST)).rollback, store.state()]).toEqual(['complete', {}]);
  });

  test.each([
    [{ createdAt: LONG_AGO }, {}],
    [{ meta: { lastUpdated: LONG_AGO } }, {}],
    [{ version: 3 }, {}],
    [{ created: false }, {}],
    [{ name: 'chai' }, {}],
  ])('has only found one that has %j, if sent with %j', async (sign, headers) => {
    answering({ ...TAG, ...sign });
    expect([(await fail({ ...POST, headers })).remaining, writesSeen()]).toMatchObject([
      [{ problem: expect.stringContaining('may only have found') }],
      ['POST /tags'],
    ]);
  });

  test("has written nothing if it had FHIR's If-None-Exist", async () => {
    answering(TAG);
    const { rollback } = await fail({ ...POST, headers: { 'If-None-Exist': 'name=tea' } });
    expect([rollback, writesSeen()]).toEqual(['complete', ['POST /tags']]);
  });

  test('has only found what the unit had seen before', async () => {
    const store = answering(TAG);
    await fail(write('patch', '/tags/5', { hot: true }), POST);
    expect(store.state()).toEqual({ '/tags/5': TAG });
  });
});

test('a POST that has overwritten the member with its id is undone by putting that back', async () => {
  const store = open(({ path, text }, own) => {
    if (path !== '/orders') return undefined;
    own.set('/orders/1', JSON.parse(text));
    return [201, JSON.parse(text)];
  });
  const { rollback } = await fail(write('post', '/orders', { id: 1, tea: 'mint' }));
  expect([rollback, store.state()]).toEqual(['complete', INITIAL]);
});

describe.each(['patch', 'put'])('a %s', (method) => {
  const CHANGE = write(method, '/orders/1', { ...ORDER, cups: 3 });
  const isWrite = (seen) => seen.method !== 'GET' && seen.path !== '/last';

  test('is undone if its reply is a mere acknowledgement', async () => {
    const store = open((seen, own) => (isWrite(seen) ? own.apply(seen) && [200, { ok: true, cups: 1 }] : undefined));
    expect([(await fail(CHANGE)).rollback, store.state()]).toEqual(['complete', INITIAL]);
  });

  test("is not undone over another's change, even if the ETag has stayed", async () => {
    const store = open(
      (seen, own) => {
        if (seen.path === '/last') own.set('/orders/1', { ...ORDER, cups: 9 });
        return [...own.apply(seen).slice(0, 2), { ETag: '"same"' }];
      },
      INITIAL,
      { etags: false },
    );
    expect([(await fail(CHANGE)).rollback, store.state()['/orders/1'].cups]).toEqual(['incomplete', 9]);
  });

  test('is not called undone if no GET shows its change', async () => {
    open((seen) => (seen.method === 'GET' ? [200, ORDER] : undefined));
    expect((await fail(CHANGE)).remaining).toMatchObject([{ problem: expect.stringContaining('none of its change') }]);
  });

  test('is not called undone if it nulled a field that no GET shows', async () => {
    open();
    expect((await fail(write(method, '/orders/1', { ...ORDER, password: null }))).rollback).toBe('incomplete');
  });

  test('is undone without a condition in its query', async () => {
    const store = open(({ query }, own) =>
      query.has('cups') && own.state()['/orders/1'].cups !== Number(query.get('cups')) ? [404, {}] : undefined,
    );
    expect([(await fail({ ...CHANGE, uri: '/orders/1?cups=2' })).rollback, store.state()]).toEqual([
      'complete',
      INITIAL,
    ]);
  });

  test.each([{ tea: 'grün' }, {}, { tea: undefined }])(
    'is undone with a query that says where its resource lives (%j)',
    async (own) => {
      const initial = { ...INITIAL, '/de/orders/1': JSON.parse(JSON.stringify({ ...ORDER, ...own })) };
      const store = open(
        (seen, { apply }) => (seen.query.has('lang') ? apply({ ...seen, path: `/de${seen.path}` }) : undefined),
        initial,
      );
      expect([(await fail({ ...CHANGE, uri: '/orders/1?lang=de' })).rollback, store.state()]).toEqual([
        'complete',
        initial,
      ]);
    },
  );
});

test('a redirect fails a unit with an error that names it', async () => {
  open(({ path }) => [301, undefined, { Location: `${path}/` }]);
  expect(JSON.stringify((await fail(write('post', '/books', {}))).responses[0])).toContain('a redirect to /books/');
});

test('the undo of a PUT does not clear the password that it set', async () => {
  const store = open();
  const { rollback } = await fail(write('put', '/orders/1', { ...ORDER, cups: 3, password: 'hush' }));
  expect([rollback, store.state()['/orders/1']]).toEqual(['incomplete', { ...ORDER, password: 'hush' }]);
  expect(storedText(gateway.dataDir)).not.toContain('hush');
});

test('a page of search results is not written back as if it were the resource', async () => {
  open(({ method, path }, { apply, state }) => {
    if (path !== '/orders') return undefined;
    if (method === 'GET') return [200, { kind: 'Page', entries: Object.values(state()) }];
    return apply({ method, path: '/orders/1', headers: {}, text: service.seen.at(-1).text });
  });
  const { rollback } = await fail(write('put', '/orders?tea=green', { kind: 'Order', cups: 3 }));
  expect([rollback, writesSeen()]).toEqual(['incomplete', ['PUT /orders?tea=green']]);
});

test.each([
  [[write('post', '/orders', {}), write('patch', '/orders/101', { cups: 3 })]],
  [[write('post', '/orders', {}), write('patch', '/orders/101', { password: 'hush' })]],
  [[write('post', '/orders', { cups: 2 }), write('patch', '/orders/101', { cups: 2 })]],
  [[write('put', '/orders/101', { cups: 2 }), write('put', '/orders/101', { cups: 3 })]],
])("a time that the unit's own later write has moved is nobody else's change (%#)", async (requests) => {
  let day = 10;
  const store = open((seen, own) => {
    if (!seen.text || seen.path === '/last') return undefined;
    return own.apply({ ...seen, text: JSON.stringify({ ...JSON.parse(seen.text), saved: `2026-01-${++day}` }) });
  });
  expect([(await fail(...requests)).rollback, store.state()]).toEqual(['complete', INITIAL]);
});

test('what a unit made is deleted, even if its own later write has changed a field under another name', async () => {
  const store = open((seen, own) =>
    seen.method === 'PATCH' ? own.apply({ ...seen, text: '{"buyer_id":4}' }) : undefined,
  );
  const { rollback } = await fail(write('post', '/orders', {}), write('patch', '/orders/101', { buyer: { id: 4 } }));
  expect([rollback, store.state()]).toEqual(['complete', INITIAL]);
});
