import { randomUUID } from 'node:crypto';
import { allow, answer, as, deny, startFunctions, statusesOf } from '../../support/access.ts';
import { only, startGateway, times } from '../../support/gateway.ts';
import { byId, each, read, resultsOf, serving } from '../../support/json-batch.ts';
import { startJsonServer } from '../../support/json-server.ts';
import { reply, startService } from '../../support/service.ts';
import { gate, until } from '../../support/waiting.ts';

let service;
let gateway;
beforeAll(async () => {
  service = await startService();
  const limits = { maxThreads: 3, expansionSubrequests: 20, maxExpansionBytes: 10_000 };
  gateway = await startGateway(only(service, {}, { limits }));
});
beforeEach(() => service.reset());

const LIST = read('list', '/list');
const listing = (values) => serving({ '/list': typeof values === 'string' ? values : JSON.stringify(values) });
const numbers = (count) => times(count, (i) => i);
async function over(values, url = '/items/{value}', path = '$[*]') {
  service.reset(listing(values));
  return (await resultsOf(gateway, [LIST, each('items', url, 'list', path)])).items;
}

test("a page of json-server's books comes with each author, trimmed", async () => {
  const books = [2, 1, 2, null, 3, 1].map((author, id) => ({ id, title: `Book ${id}`, author, pages: 100 }));
  const authors = ['Ada', 'Bo', 'Cy'].map((name, i) => ({ id: i + 1, name, born: 1900 }));
  const real = await startGateway(only(await startJsonServer({ books, authors })));
  const results = await resultsOf(real, [
    read('books', '/books?_page=1&_limit=4', { fields: 'title' }),
    each('authors', '/authors/{value}', 'books', '$[*].author', { dependsOn: ['books'], fields: 'name' }),
  ]);
  expect(results.books.body).toEqual(times(4, (id) => ({ title: `Book ${id}` })));
  expect(results.books.headers['X-Total-Count']).toBe('6');
  expect(results.authors.body).toEqual([
    { value: 2, status: 200, body: { name: 'Bo' } },
    { value: 1, status: 200, body: { name: 'Ada' } },
  ]);
});

describe('values', () => {
  test('each distinct one is fetched once, nulls aside', async () => {
    const { status, body } = await over('["b", null, 7, "\\u0062", true, 7]');
    expect([status, body.map(({ value }) => value)]).toEqual([200, ['b', 7, true]]);
    expect(service.urls().sort()).toEqual(['/items/7', '/items/b', '/items/true', '/list']);
  });

  test('members are in order of first appearance, whichever is answered first', async () => {
    const last = gate();
    service.handle = async (seen, response) => {
      if (seen.path === '/items/0') await last.opened;
      if (seen.path === '/items/5') last.open();
      listing(numbers(6))(seen, response);
    };
    const { items } = await resultsOf(gateway, [LIST, each('items', '/items/{value}', 'list', '$[*]')]);
    expect(items.body).toEqual(times(6, (value) => ({ value, status: 200, body: { url: `/items/${value}` } })));
  });

  test('numbers keep their digits, in the URL and in the result', async () => {
    const texts = { '/list': '{"it\'s":[9007199254740993,9007199254740992,1.10]}', '/n/1.10': '{"a":1e400,"b":0}' };
    service.handle = serving(texts);
    const requests = [LIST, each('n', '/n/{value}', 'list', '$.*[*]', { fields: 'a' })];
    const { text } = await gateway.post('/$batch', { requests });
    expect(service.urls().sort()).toEqual(['/list', '/n/1.10', '/n/9007199254740992', '/n/9007199254740993']);
    expect(text).toContain('{"value":9007199254740993,');
    expect(text).toContain('{"value":1.10,"status":200,"body":{"a":1e400}}');
  });

  test('a value is percent-encoded wherever it stands', async () => {
    const encoded = 'a%2Fb%3F%26%23%20%C3%A9%25%24%26';
    const { body } = await over(['a/b?&# é%$&'], '/items/{value}?q=%7Bvalue%7D');
    expect(body[0].body.url).toBe(`/items/${encoded}?q=${encoded}`);
  });

  test('a value that names no item fails alone, and is not sent', async () => {
    const { status, body } = await over(['..', '', { id: 1 }, [1], 'a'.repeat(8200), 'fine']);
    expect([status, statusesOf(body)]).toEqual([207, [400, 400, 400, 400, 414, 200]]);
    expect(service.urls()).toEqual(['/list', '/items/fine']);
  });

  test.each(['[]', '{}', '[null]', ''])('a reply of %j gives an empty list', async (text) => {
    expect(await over(text)).toMatchObject({ status: 200, body: [] });
  });

  test('a path may filter', async () => {
    const { body } = await over([{ id: 1 }, { id: 2, sold: true }], '/items/{value}', '$[?@.sold].id');
    expect(body.map(({ value }) => value)).toEqual([2]);
  });
});

describe('failures', () => {
  test('a failed member makes the result 207, and keeps its own status and body', async () => {
    expect(await over([200, 404], '/a?status={value}')).toMatchObject({
      status: 207,
      body: [{ status: 200 }, { value: 404, status: 404, body: { url: '/a?status=404' } }],
    });
  });

  test('a source that fails, or is not JSON, gives 424', async () => {
    const failed = await resultsOf(gateway, [read('a', '/a?status=500'), each('b', '/{value}', 'a', '$.url')]);
    expect(statusesOf([failed.b, await over('<html>')])).toEqual([424, 424]);
  });

  test.each([
    [{ method: 'DELETE' }, 'requests[1].method: forEach makes only GETs'],
    [{ url: '/items' }, 'requests[1].url: must have {value}'],
    [{ atomicityGroup: 'g' }, 'cannot be in an atomicityGroup'],
    [{ forEach: { in: 'none', path: '$' } }, 'requests[1].forEach.in: no request has the id "none"'],
    [{ forEach: { in: 'items', path: '$' } }, 'cycle'],
    [{ forEach: { in: 'list', path: 'results[' } }, 'requests[1].forEach.path: must be a JSONPath'],
    [{ forEach: { in: 'list', path: '$..a..b' } }, 'may have one ".."'],
    [{ fields: 'a,b(c' }, 'requests[1].fields: at position 6'],
  ])('%j is refused before any call', async (change, message) => {
    const requests = [LIST, each('items', '/items/{value}', 'list', '$[*]', change)];
    const { status, json } = await gateway.post('/$batch', { requests });
    expect([status, json.error.message, service.seen]).toEqual([400, expect.stringContaining(message), []]);
  });
});

describe('sources', () => {
  test('a forEach goes over the untrimmed members of another, in any order of the requests', async () => {
    service.handle = serving({ '/list': '[1,2]', '/books/1': '{"t":"x","by":8}', '/books/2': '{"t":"y","by":9}' });
    const { books, authors } = await resultsOf(gateway, [
      each('authors', '/authors/{value}', 'books', '$[*].body.by'),
      each('books', '/books/{value}', 'list', '$[*]', { fields: 't' }),
      LIST,
    ]);
    expect(books.body.map(({ body }) => body)).toEqual([{ t: 'x' }, { t: 'y' }]);
    expect(authors.body.map(({ body }) => body.url)).toEqual(['/authors/8', '/authors/9']);
  });

  test('a write in a unit can be the source, and its URL the start of each member', async () => {
    service.handle = serving({ '/orders': '{"id":7,"lines":[1]}' });
    const { lines } = await resultsOf(gateway, [
      { id: 'order', method: 'POST', url: '/orders', body: {}, atomicityGroup: 'g', fields: 'none' },
      each('lines', '$order/lines/{value}', 'order', '$.lines[*]'),
    ]);
    expect(lines.body).toEqual([{ value: 1, status: 200, body: { url: '/orders/7/lines/1' } }]);
  });

  test("members get the batch's headers and the request's own", async () => {
    service.handle = listing([1]);
    await resultsOf(gateway, [LIST, each('a', '/{value}', 'list', '$[*]', { headers: { 'X-Own': '1' } })], as('me'));
    expect(service.seen[1].headers).toMatchObject({ authorization: 'me', 'x-own': '1' });
  });
});

describe('fields', () => {
  test('a reference reads the untrimmed reply', async () => {
    service.handle = serving({ '/orders': '{"id":7,"total":3}' });
    const { order, again } = await resultsOf(gateway, [
      { id: 'order', method: 'POST', url: '/orders', body: {}, fields: 'total' },
      read('again', '$order', { dependsOn: ['order'] }),
    ]);
    expect([order.body, again.body]).toEqual([{ total: 3 }, { url: '/orders/7' }]);
  });

  test('an error and a reply that is not JSON stay whole', async () => {
    service.handle = ({ path }, response) =>
      reply(response, path === '/error' ? 404 : 200, { a: 1 }, path === '/text' && { 'Content-Type': 'text/plain' });
    const requests = ['error', 'text'].map((id) => read(id, `/${id}`, { fields: 'b' }));
    expect(await resultsOf(gateway, requests)).toMatchObject({ error: { body: { a: 1 } }, text: { body: '{"a":1}' } });
  });
});

describe('limits', () => {
  const twice = [LIST, ...['a', 'b'].map((id) => each(id, `/${id}/{value}`, 'list', '$[*]'))];

  test("all members share the batch's cap, and fill it", async () => {
    const held = gate();
    service.handle = async (seen, response) => {
      if (seen.path !== '/list') await held.opened;
      listing(numbers(10))(seen, response);
    };
    const results = resultsOf(gateway, twice);
    await until(() => service.inFlight === 3);
    held.open();
    expect(await results).toMatchObject({ a: { status: 200 }, b: { status: 200 } });
    expect([service.peak, service.seen.length]).toEqual([3, 21]);
  });

  test('past expansionSubrequests, which they share, a result is 400 and none of its calls is sent', async () => {
    service.handle = listing(numbers(11));
    const { a, b } = await resultsOf(gateway, twice);
    expect([a.status, b.status, service.seen.length]).toEqual([200, 400, 12]);
    expect(b.body.error.message).toMatch(/requests\[2\]\.forEach: .* 20 .*expansionSubrequests/);
  });

  test('past maxExpansionBytes, the result is 400', async () => {
    const { status, body } = await over(times(5, (i) => String(i).repeat(2000)));
    expect([status, body.error.message]).toEqual([400, expect.stringContaining('maxExpansionBytes')]);
  });
});

describe('access', () => {
  let guarded;
  beforeAll(async () => {
    const { env } = await startFunctions({
      judge: ({ authorizationToken: principalId }) =>
        answer([allow('*'), deny('arn:aws:execute-api:*:*:*/GET/items/1')], { principalId }),
    });
    const top = { authorizers: [{ name: 'users', type: 'token', function: 'judge' }], limits: { callsPerMinute: 6 } };
    guarded = await startGateway(only(service, { routes: [{ prefix: '/', authorizer: 'users' }] }, top), { env });
  });
  const send = (user, url = '/items/{value}') =>
    guarded.post('/$batch', { requests: [LIST, each('items', url, 'list', '$[*]')] }, as(user));

  test.each([
    ['/items/{value}', [1, 2]],
    ['{value}', ['/items/1', '/items/2']],
  ])("each member of %s is judged by its route's rule", async (url, values) => {
    service.handle = listing(values);
    expect(statusesOf(byId((await send(randomUUID(), url)).json).items.body)).toEqual([403, 200]);
    expect(service.urls()).toEqual(['/list', '/items/2']);
  });

  test('each member counts against the quota', async () => {
    const user = randomUUID();
    service.handle = listing([2, 3, 4, 5, 6, 7, 8]);
    expect(statusesOf(byId((await send(user)).json).items.body)).toEqual([200, 200, 200, 200, 200, 429, 429]);
    expect(service.seen).toHaveLength(6);
    await until(async () => (await guarded.send('/list', { headers: as(user) })).status === 429);
  });
});
