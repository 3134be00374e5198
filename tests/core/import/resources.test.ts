import { imported } from './definitions.ts';

const json = (schema) => ({ content: { 'application/json': { schema } } });
const resourcesOf = (paths, more = {}) =>
  imported({ openapi: '3.1.0', paths, ...more }, 'https://barn.example').config.services[0].resources;

test('a path that can be read and written is a resource, with what its schemas say', () => {
  const Cow = { properties: { id: { readOnly: true }, name: {}, born: { readOnly: true }, pin: { writeOnly: true } } };
  const cow = { $ref: '#/components/schemas/Cow' };
  const paths = {
    '/cows': { post: { responses: { 200: {} } } },
    '/cows/{cowId}': {
      get: { responses: { 200: json(cow) } },
      put: { requestBody: json({ allOf: [cow, { properties: { note: {} } }] }) },
    },
  };
  expect(resourcesOf(paths, { components: { schemas: { Cow } } })).toEqual([
    { item: '/cows/{id}', createdStatus: 200, readOnly: ['born'], hidden: ['pin', 'note'] },
  ]);
});

test("Swagger's schemas are read too, and a field that has the parameter's name is the key", () => {
  const schema = { properties: { id: {}, tag: {} } };
  const item = {
    get: { responses: { 200: { schema } } },
    patch: { parameters: [{ in: 'body', schema: { properties: { tag: {}, pin: {} } } }] },
  };
  expect(resourcesOf({ '/barns/{barn}/cows/{tag}': item })).toEqual([
    { item: '/barns/{}/cows/{tag}', hidden: ['pin'] },
  ]);
});

describe('a field that no GET shows is hidden', () => {
  const within = (name, properties) => ({ [name]: { properties } });
  const [sent, seen] = [
    { tag: {}, pin: {} },
    { tag: {}, born: { readOnly: true } },
  ];
  const resourceOf = (written, shown) =>
    resourcesOf({
      '/cows/{tag}': {
        get: { responses: { 200: json({ properties: shown }) } },
        put: { requestBody: json({ properties: written }) },
      },
    })[0];

  test.each([
    ['both have an envelope', within('cow', sent), within('cow', seen)],
    ['their envelopes differ', within('change', sent), within('cow', seen)],
    ['only the reply has one', sent, { ...within('data', seen), meta: {} }],
    ['only the write has one', within('cow', sent), seen],
  ])('when %s, which also holds the key', (_, written, shown) => {
    expect(resourceOf(written, shown)).toEqual({ item: '/cows/{tag}', readOnly: ['born'], hidden: ['pin'] });
  });

  test.each([
    ['in attributes', within('data', within('attributes', sent)), within('data', within('attributes', seen))],
    ['in a nested object', { name: {}, ...within('collar', sent) }, { name: {}, ...within('collar', seen) }],
    ["beside a reply's only object", { pin: {}, ...within('collar', seen) }, within('collar', seen)],
  ])('%s', (_, written, shown) => {
    expect(resourceOf(written, shown).hidden).toEqual(['pin']);
  });

  test('but not when the schemas describe different things', () => {
    expect(resourceOf(within('order', { hay: {} }), within('cow', seen)).hidden).toBeUndefined();
  });
});

test('a schema may hold itself', () => {
  const cow = { $ref: '#/components/schemas/Cow' };
  const Cow = { properties: { id: {}, mother: cow } };
  const item = { get: { responses: { 200: json(cow) } }, put: { requestBody: json(cow) } };
  expect(resourcesOf({ '/cows/{id}': item }, { components: { schemas: { Cow } } })).toEqual([{ item: '/cows/{id}' }]);
});

test('a path that is only read, or only written, is none', () => {
  expect(resourcesOf({ '/cows/{id}': { get: {} }, '/bell': { put: {} } })).toBeUndefined();
});

test('a path that a resource cannot spell costs only that resource', () => {
  const item = { get: {}, put: {} };
  expect(resourcesOf({ '/cows/{id}': item, '/hay/../{id}': item, 'straw/{id}': item })).toEqual([{ item: '/cows/{}' }]);
});
