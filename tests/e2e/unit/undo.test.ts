import { only, startGateway, times } from '../../support/gateway.ts';
import { reply, startService } from '../../support/service.ts';
import { COMPOSITE, REFUSED, shop, write } from '../../support/shop.ts';

// Services are written in many ways. For each, a rollback either restores the data or says that it has not.

let service;
let gateway;
beforeAll(async () => {
  service = await startService();
  gateway = await startGateway(only(service));
});

const rollbackOf = async (...requests) =>
  (await gateway.post(COMPOSITE, { requests: [...requests, REFUSED] })).json.rollback;

const deletedUrl = () => service.seen.find(({ method }) => method === 'DELETE')?.url;

/** A service with one order. `apply` writes to it, or returns a status to refuse with. */
function order(
  fields,
  { show = (shown) => shown, apply = (own, body) => void Object.assign(own, body), etagOf = undefined } = {},
) {
  const own = structuredClone(fields);
  service.reset((seen, response) => {
    const refusal =
      seen.path === '/last' ? 422 : seen.method !== 'GET' && apply(own, JSON.parse(seen.text || '{}'), seen);
    reply(response, refusal || 200, refusal ? {} : show(own), etagOf && { ETag: etagOf(own) });
  });
  return own;
}

const ORDER = { id: 1, status: 'new', note: null };
const inData = (data) => ({ status: 'success', data });
const replacing = (own, { status = null, note = null }) => void Object.assign(own, { status, note });

test.each([
  ['a PATCH, where replies have an envelope', 'patch', { status: 'paid' }, { show: inData }],
  ['a PUT, where replies have an envelope', 'put', { status: 'paid' }, { show: inData, apply: replacing }],
  [
    'a PUT, where replies have a root key',
    'put',
    { status: 'paid' },
    { show: (own) => ({ order: own }), apply: replacing },
  ],
  [
    'a PATCH, where a weak ETag never matches',
    'patch',
    { status: 'paid' },
    {
      etagOf: ({ status }) => `W/"${status}"`,
      apply: (own, body, { headers }) => (headers['if-match'] ? 412 : void Object.assign(own, body)),
    },
  ],
])('%s, is undone', async (_, method, body, style) => {
  const own = order(ORDER, style);
  expect([await rollbackOf(write(method, '/orders/1', body)), own]).toEqual(['complete', ORDER]);
});

test.each(['patch', 'put'])('a %s with a version in its body is undone under the current one', async (method) => {
  const apply = (own, body) =>
    body.version === own.version ? void Object.assign(own, body, { version: own.version + 1 }) : 409;
  const own = order({ ...ORDER, version: 1 }, { apply });
  expect([await rollbackOf(write(method, '/orders/1', { status: 'paid', version: 1 })), own]).toEqual([
    'complete',
    { ...ORDER, version: 3 },
  ]);
});

test.each([
  [
    'nulls are ignored',
    write('patch', '/orders/1', { note: 'x' }),
    { apply: (own, { note }) => void Object.assign(own, note && { note }) },
  ],
  ['a PUT merges', write('put', '/orders/1', { coupon: 'x' }), {}],
  [
    'a field is shown in another form',
    write('patch', '/orders/1', { id: 2 }),
    { show: ({ id }) => ({ id: { href: id } }), apply: (own, { id }) => void Object.assign(own, id > 0 && { id }) },
  ],
  [
    'a nested field is write-only',
    write('patch', '/orders/1', { login: { password: 'new' } }),
    { show: () => ({ id: 1, login: { name: 'a' } }) },
  ],
  [
    'a write-only field has a namesake',
    write('patch', '/orders/1', { password: 'new' }),
    { show: () => ({ id: 1, links: { password: '/reset' } }) },
  ],
  ['a reference is write-only', write('patch', '/orders/1', { buyer: { id: 5 } }), { show: () => ORDER }],
  [
    'the change is in the query',
    write('patch', '/orders/1?s=paid'),
    { apply: (own, _, { query }) => void Object.assign(own, { status: query.get('s') }) },
  ],
])('where %s, the rollback is not called complete', async (_, request, style) => {
  const own = order(ORDER, style);
  expect(await rollbackOf(request)).toBe('incomplete');
  expect(own).not.toEqual(ORDER);
});

test.each([
  ['its own id, beside one in its data', '/events', { data: { id: 1 } }, { id: 11, data: { id: 1 } }, '/events/11'],
  ["an id that is also its parent's", '/carts/7/items', { sku: 'a' }, { id: 7, sku: 'a' }, '/carts/7/items/7'],
  ['an id in its envelope too', '/users', { name: 'a' }, { id: 1, data: { id: 7, name: 'a' } }, undefined],
  [
    'a list that is named like its collection',
    '/groups',
    { name: 'a' },
    { id: 7, name: 'a', groups: ['all'] },
    '/groups/7',
  ],
  ['its parent, with the collection', '/cart/items', { sku: 'a' }, { id: 7, items: [{ sku: 'a' }] }, undefined],
  ['its parent, by the id in the path', '/carts/7/items', { sku: 'a' }, { id: 7, total: 3 }, undefined],
])('a POST that is answered with %s', async (_, uri, body, answer, deleted) => {
  service.reset(({ path }, response) => reply(response, path === '/last' ? 422 : 200, answer));
  expect([await rollbackOf(write('post', uri, body)), deletedUrl()]).toEqual([
    deleted ? 'complete' : 'incomplete',
    deleted,
  ]);
});

function meddled(initial, meddle) {
  const store = shop(initial);
  service.reset((seen, response) => meddle(seen, response, store) || store.handle(seen, response));
  return store;
}

test('an undo follows a redirect that only adds a slash', async () => {
  const store = meddled({}, (seen, response, own) => {
    if (seen.method !== 'DELETE') return false;
    if (seen.path.endsWith('/')) own.handle({ ...seen, path: seen.path.slice(0, -1) }, response);
    else response.writeHead(301, { Location: `${seen.path}/` }).end();
    return true;
  });
  expect([await rollbackOf(write('post', '/orders', {})), store.state()]).toEqual(['complete', {}]);
});

test('what a PUT created is kept if someone else has changed it', async () => {
  const store = meddled({}, ({ path }, _, own) => void (path === '/last' && own.set('/orders/1', { by: 'another' })));
  expect([await rollbackOf(write('put', '/orders/1', {})), store.state()]).toEqual([
    'incomplete',
    { '/orders/1': { by: 'another' } },
  ]);
});

test.each([
  [{}, 'complete', 'new'],
  [{ status: 'sent' }, 'incomplete', 'sent'],
])(
  "a child's write may change its parent's ETag; with %j on top, the rollback is %s",
  async (change, rollback, status) => {
    const store = meddled({ '/orders/1': ORDER }, ({ path }, _, own) => {
      if (path.startsWith('/orders/1/')) own.set('/orders/1', { ...own.state()['/orders/1'], ...change });
    });
    const requests = [write('patch', '/orders/1', { status: 'paid' }), write('post', '/orders/1/lines', {})];
    expect([await rollbackOf(...requests), store.state()]).toEqual([rollback, { '/orders/1': { ...ORDER, status } }]);
  },
);

test('a change that cannot be undone does not remain if its resource is deleted', async () => {
  const store = meddled({}, () => false);
  const requests = [write('post', '/orders', {}), write('patch', '/orders/101', { password: 'hush' })];
  expect([await rollbackOf(...requests), store.state()]).toEqual(['complete', {}]);
});

describe.each(['patch', 'put'])('a %s is undone', (method) => {
  test('with a field that it repeated, and that the service changed in turn', async () => {
    const stocked = { id: 1, stock: 3, available: true };
    const own = order(stocked, {
      apply: (one, body) => void Object.assign(one, body, body.stock === 0 && { available: false }),
    });
    expect([await rollbackOf(write(method, '/orders/1', { stock: 0, available: true })), own]).toEqual([
      'complete',
      stocked,
    ]);
  });

  test('where `data` is just a field', async () => {
    const nested = { _id: 1, status: 'new', data: { id: 9, status: 'paid' } };
    const own = order(nested);
    expect([await rollbackOf(write(method, '/orders/1', { status: 'paid' })), own]).toEqual(['complete', nested]);
  });

  test('though its timestamps move on', async () => {
    let time = 0;
    const stamps = () => ({ updatedAt: ++time, meta: { version: time } });
    const own = order({ ...ORDER, ...stamps() }, { apply: (one, body) => void Object.assign(one, body, stamps()) });
    const body = { ...own, status: 'paid', updatedAt: 99 };
    expect([await rollbackOf(write(method, '/orders/1', body)), own.status]).toEqual(['complete', 'new']);
  });

  test('with a version among wrapped attributes', async () => {
    const apply = (one, { data: { attributes } }) =>
      attributes.version === one.version ? void Object.assign(one, attributes, { version: one.version + 1 }) : 409;
    const own = order({ ...ORDER, version: 1 }, { apply, show: (attributes) => ({ data: { attributes } }) });
    const body = { data: { attributes: { status: 'paid', version: 1 } } };
    expect([await rollbackOf(write(method, '/orders/1', body)), own.status]).toEqual(['complete', 'new']);
  });
});

test('a write of tens of thousands of fields is undone', async () => {
  const texts = (text) => Object.fromEntries(times(20_000, (i) => [`key${i}`, text]));
  const own = order({ id: 1, ...texts('old'), texts: texts('old') });
  const rollback = await rollbackOf(write('patch', '/orders/1', { ...texts('new'), texts: texts('new') }));
  expect([rollback, own.key7, own.texts.key7]).toEqual(['complete', 'old', 'old']);
});

describe('where a GET shows a masked value', () => {
  const HOOK = { id: 1, name: 'old', secret: 'sesame-1111' };
  const starred = (own) => ({ ...own, secret: own.secret && '********' });

  describe.each(['patch', 'put'])('a %s', (method) => {
    test.each([
      ['stars', () => '********'],
      ['its last digits', (secret) => `•••• ${secret.slice(-4)}`],
      ['a word', () => '[REDACTED]'],
      ['a hash', (secret) => Buffer.from(secret).toString('hex')],
      ['null', () => null],
      ['an empty string', () => ''],
    ])('of one that is shown as %s is incomplete, and the rest is undone', async (_, mask) => {
      const own = order(HOOK, { show: (one) => ({ ...one, secret: mask(one.secret) }) });
      const rollback = await rollbackOf(write(method, '/orders/1', { name: 'new', secret: 'other-2222' }));
      expect([rollback, own]).toEqual(['incomplete', { ...HOOK, secret: 'other-2222' }]);
    });

    test('that clears it is incomplete', async () => {
      const own = order(HOOK, { show: starred });
      const rollback = await rollbackOf(write(method, '/orders/1', { secret: null }));
      expect([rollback, own.secret]).toEqual(['incomplete', null]);
    });

    test('that leaves it alone is undone without it', async () => {
      const own = order(HOOK, {
        show: ({ id, ...config }) => ({ id, config: starred(config) }),
        apply: (one, { config }) => void Object.assign(one, config),
      });
      const rollback = await rollbackOf(write(method, '/orders/1', { config: { name: 'new' } }));
      expect([rollback, own]).toEqual(['complete', HOOK]);
    });

    test('of one in a list is incomplete', async () => {
      const own = order({ id: 1, env: [{ value: 'old' }] }, { show: () => ({ id: 1, env: [{ value: '*****' }] }) });
      const rollback = await rollbackOf(write(method, '/orders/1', { env: [{ value: 'new' }] }));
      expect([rollback, own.env]).toEqual(['incomplete', [{ value: 'new' }]]);
    });

    test("of one that only the write's own reply shows is incomplete", async () => {
      const own = order(HOOK, {
        show: (one) => (service.seen.at(-1).method === 'GET' ? starred(one) : one),
        etagOf: ({ name }) => `"${name}"`,
      });
      const rollback = await rollbackOf(write(method, '/orders/1', { name: 'new', secret: 'other' }));
      expect([rollback, own]).toEqual(['incomplete', { ...HOOK, secret: 'other' }]);
    });

    test.each([
      ['stars that are a value', { rating: '****' }, { rating: '*****' }, undefined],
      ['a secret that is shown', { secret: 'old' }, { secret: 'new' }, undefined],
      ['a secret that was not set', { secret: null }, { secret: 'new' }, starred],
    ])('of %s is undone', async (_, fields, body, show) => {
      const own = order({ id: 1, ...fields }, { show });
      expect([await rollbackOf(write(method, '/orders/1', body)), own]).toEqual(['complete', { id: 1, ...fields }]);
    });
  });

  test('it counts as changed if the GET after the write fails', async () => {
    service.reset(({ path }, response) => {
      const status = path === '/last' ? 422 : service.seen.length === 3 ? 503 : 200;
      reply(response, status, status === 200 ? { id: 1, secret: '' } : {});
    });
    expect(await rollbackOf(write('patch', '/orders/1', { secret: 'new' }))).toBe('incomplete');
  });

  test('no PUT writes it back to be rid of a null', async () => {
    const own = order(HOOK, { show: starred });
    const rollback = await rollbackOf(write('patch', '/orders/1', { coupon: 'x' }));
    expect([rollback, own]).toEqual(['incomplete', { ...HOOK, coupon: null }]);
  });
});
