import { only, startGateway } from '../../support/gateway.ts';
import { reply, startService } from '../../support/service.ts';
import { COMPOSITE, REFUSED, write } from '../../support/shop.ts';

// Services that take a field in one form and show it in another, as Rails, CAP, Sails, LoopBack and CouchDB do.

const ITEM = '/pets/1';
const RESOURCES = {
  convention: undefined,
  declared: [{ item: '/pets/{id}' }],
  shownAs: [{ item: '/pets/{id}', shownAs: { tag_ids: 'tags.id' } }],
};

let service;
const gateways = {};
beforeAll(async () => {
  service = await startService();
  for (const [name, resources] of Object.entries(RESOURCES))
    gateways[name] = await startGateway(only(service, { resources }));
});

/**
 * Fails a unit after one write to a service with one row. `take` makes the new row of a body, and `show` the reply of a
 * row. Resolves to the verdict, the row, and the bodies of the writes that followed.
 */
async function tried(mode, row, call, { take, show = (one) => one, meanwhile = (one) => one, status = 201, get } = {}) {
  let stored = row;
  service.reset((seen, response) => {
    const { method, path, text } = seen;
    if (path === REFUSED.uri) stored = meanwhile(stored);
    if (path === REFUSED.uri) return reply(response, 422, {});
    if (method === 'GET' && get?.(seen, response)) return;
    if (method !== 'GET') stored = method === 'DELETE' ? undefined : take(JSON.parse(text), stored);
    if (!stored) return reply(response, method === 'DELETE' ? 204 : 404);
    reply(response, method === 'POST' ? status : 200, show(stored));
  });
  const { rollback } = (await gateways[mode].post(COMPOSITE, { requests: [call, REFUSED] })).json;
  const undos = service.seen.filter(({ method, path }) => method !== 'GET' && path !== REFUSED.uri).slice(1);
  return { rollback, stored, undos: undos.map(({ text }) => text && JSON.parse(text)) };
}

const REX = { id: 1, name: 'Rex' };
const named = (id) => ({ id, name: `number ${id}` });

describe.each(['convention', 'declared'])('by %s', (mode) => {
  describe.each(['patch', 'put'])('a %s', (method) => {
    const take = ({ pet: { toys_attributes: _, ...pet } }, row) => ({ ...row, ...pet });

    test('under a root key is undone under that key', async () => {
      const result = await tried(mode, REX, write(method, ITEM, { pet: { name: 'Max' } }), { take });
      expect(result).toMatchObject({ rollback: 'complete', stored: REX, undos: [{ pet: { name: 'Rex' } }] });
    });

    test('of rows that no GET shows is incomplete, and they do not go out again', async () => {
      const call = write(method, ITEM, { pet: { name: 'Max', toys_attributes: [{ kind: 'ball' }] } });
      const { rollback, undos } = await tried(mode, REX, call, { take });
      expect([rollback, undos]).toEqual(['incomplete', method === 'put' ? [] : [{ pet: { name: 'Rex' } }]]);
    });

    test('of ids that a GET shows as objects is undone with ids', async () => {
      const row = { id: 1, owner: 4, tags: [1, 2] };
      const result = await tried(mode, row, write(method, ITEM, { owner: 5, tags: [3, 2] }), {
        take: (body, old) => ({ ...old, ...body }),
        show: ({ owner, tags }) => ({ id: 1, owner: named(owner), tags: tags.toSorted().map(named) }),
      });
      expect(result).toMatchObject({ rollback: 'complete', stored: row });
    });

    test('that replaces an object by a number or a null is undone with the object', async () => {
      const row = { id: 1, chip: named(4), collar: named(5) };
      const call = write(method, ITEM, { chip: 4, collar: null });
      const result = await tried(mode, row, call, { take: (body, old) => ({ ...old, ...body }) });
      expect(result).toMatchObject({ rollback: 'complete', stored: row });
    });
  });

  test.each([[{ ID: 5 }], [null]])('an owner of %j is undone by its foreign key', async (owner) => {
    const take = (body) => ({ id: 1, owner_ID: body.owner_ID ?? body.owner?.ID ?? null });
    const result = await tried(mode, { id: 1, owner_ID: 4 }, write('patch', ITEM, { owner }), { take });
    expect(result).toMatchObject({ rollback: 'complete', undos: [{ owner_ID: 4 }] });
  });

  test.each([
    ['is renamed', 'complete', { id: 4, name: 'Ann' }],
    ['is another', 'incomplete', named(5)],
  ])('if the owner that a new pet shows %s, the rollback is %s', async (_, rollback, owner) => {
    const result = await tried(mode, undefined, write('post', '/pets', { name: 'Rex', owner: 4 }), {
      take: () => ({ ...REX, owner: named(4) }),
      meanwhile: (row) => ({ ...row, owner }),
    });
    expect([result.rollback, result.stored === undefined]).toEqual([rollback, rollback === 'complete']);
  });

  test.each([
    [null, 'complete'],
    [{ type: 'users', id: '2' }, 'incomplete'],
  ])("if a new pet's relationship has become %j, the rollback is %s", async (owner, rollback) => {
    const result = await tried(mode, undefined, write('post', '/pets', { data: { attributes: { name: 'Rex' } } }), {
      take: () => ({ owner: null }),
      show: (row) => ({
        data: { id: '1', attributes: { name: 'Rex' }, relationships: { owner: { data: row.owner } } },
      }),
      meanwhile: () => ({ owner }),
    });
    expect([result.rollback, result.stored === undefined]).toEqual([rollback, rollback === 'complete']);
  });

  test('a snapshot that comes in MIME parts is asked for again as JSON', async () => {
    const get = ({ headers }, response) =>
      headers.accept !== 'application/json' &&
      response.writeHead(200, { 'Content-Type': 'multipart/related' }).end(`--${Math.random()}`);
    const result = await tried(mode, REX, write('put', ITEM, { name: 'Max' }), { take: (body) => body, get });
    expect(result).toMatchObject({ rollback: 'complete', stored: REX });
  });
});

test('shownAs takes a value from each item of a list', async () => {
  const result = await tried('shownAs', { tags: [1, 2] }, write('patch', ITEM, { tag_ids: [] }), {
    take: (body) => ({ tags: body.tag_ids }),
    show: ({ tags }) => ({ id: 1, tags: tags.map(named) }),
  });
  expect(result).toMatchObject({ rollback: 'complete', undos: [{ tag_ids: [1, 2] }] });
});

test.each([null, undefined, '0.1'])('a version that a PUT has reset to %j is restored', async (version) => {
  const row = { ...REX, version: '1.0' };
  const result = await tried('convention', row, write('put', ITEM, REX), { take: (body) => ({ version, ...body }) });
  expect(result).toMatchObject({ rollback: 'complete', stored: row });
});

test.each([
  [{}, 'incomplete'],
  [{ born: '2020-01-01T00:00:00Z' }, 'complete'],
])('after a 201 with an old time of creation, to a POST with %j, the rollback is %s', async (more, rollback) => {
  const take = () => ({ ...REX, created_at: '2020-01-01T00:00:00Z' });
  const result = await tried('convention', undefined, write('post', '/pets', { name: 'Rex', ...more }), { take });
  expect([result.rollback, result.stored === undefined]).toEqual([rollback, rollback === 'complete']);
});

test.each([
  ['petId', {}, ['DELETE /pets/7']],
  ['pet_id', {}, ['DELETE /pets/7']],
  ['ownerId', {}, []],
  ['petId', { petId: 7 }, []],
])('a reply with only a %s, to a POST with %j, leads to %j', async (key, more, deletes) => {
  const take = () => ({ [key]: 7, name: 'Rex' });
  await tried('convention', undefined, write('post', '/pets', { name: 'Rex', ...more }), { take, status: 200 });
  expect(service.lines().filter((line) => line.startsWith('DELETE'))).toEqual(deletes);
});
