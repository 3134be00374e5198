import { jest } from '@jest/globals';
import { createHandler } from '../../../dist/index.js';
import { startGateway } from '../../support/gateway.ts';
import { byId, each, read, serving } from '../../support/json-batch.ts';
import { invoke, provideLambdaRuntime, restEvent } from '../../support/lambda.ts';
import { startService } from '../../support/service.ts';

let shop;
let other;
let stranger;
beforeAll(async () => {
  [shop, other, stranger] = await Promise.all([startService(), startService(), startService()]);
  provideLambdaRuntime();
  jest.spyOn(process.stdout, 'write').mockReturnValue(true);
});
afterAll(() => jest.restoreAllMocks());

async function served(config) {
  const gateway = await startGateway(config);
  return { origin: gateway.url, post: async (requests) => (await gateway.post('/$batch', { requests })).json };
}

function deployed(config) {
  const handler = createHandler(config);
  const headers = { 'Content-Type': 'application/json' };
  const event = (requests) => restEvent('POST', '/$batch', { headers, body: JSON.stringify({ requests }) });
  return { origin: 'https://api.example', post: async (all) => JSON.parse((await invoke(handler, event(all))).text) };
}

describe.each([
  ['', ''],
  ['/base', ''],
  ['', '/prod'],
  ['/base', '/prod'],
])('with the base path %j and the stage %j', (root, stage) => {
  let gateway;
  beforeAll(async () => {
    gateway = await (stage ? deployed : served)({
      services: [
        { name: 'shop', url: shop.url + root, routes: [{ prefix: '/shop' }] },
        { name: 'other', url: other.url, routes: [{ prefix: '/other' }] },
      ],
    });
  });
  beforeEach(() => {
    for (const service of [shop, other, stranger]) service.reset(serving({}));
  });

  const filled = (link) =>
    link
      .replace('SHOP', new URL(shop.url).host)
      .replace('OTHER', new URL(other.url).host)
      .replace('STRANGER', new URL(stranger.url).host)
      .replace('GATEWAY', gateway.origin)
      .replace('/ROOT', root)
      .replace('/STAGE', stage);
  const LINKS = [read('list', '/shop/books/list'), each('links', '{value}', 'list', '$[*]')];
  async function follow(link) {
    shop.handle = serving({ [`${root}/shop/books/list`]: JSON.stringify([filled(link)]) });
    return byId(await gateway.post(LINKS)).links.body[0];
  }

  test.each([
    ['http://SHOP/ROOT/shop/a%2Fb?x=1&y=%20#top', '/shop/a%2Fb?x=1&y=%20'],
    ['GATEWAY/ROOT/shop/1', '/shop/1'],
    ['GATEWAY/STAGE/shop/1', '/shop/1'],
    ['/ROOT/shop/é 1', '/shop/%C3%A9%201'],
    ['//SHOP/ROOT/shop/1', '/shop/1'],
    ['./7', '/shop/books/7'],
    ['../authors/7', '/shop/authors/7'],
    ['7/cover', '/shop/books/7/cover'],
    ['?page=2', '/shop/books/list?page=2'],
  ])('%s is followed', async (link, uri) => {
    expect(await follow(link)).toMatchObject({ value: filled(link), status: 200 });
    expect(shop.urls().slice(1)).toEqual([root + uri]);
  });

  test('a link in a member of a forEach is read against that member', async () => {
    shop.handle = serving({
      [`${root}/shop/books/list`]: JSON.stringify([`${root}/shop/a/`, `${root}/shop/b/`]),
      [`${root}/shop/a/`]: JSON.stringify([`${root}/shop/1`, 'x']),
      [`${root}/shop/b/`]: JSON.stringify(['y', '?page=2']),
    });
    await gateway.post([...LINKS, each('more', '{value}', 'links', '$[*].body[*]')]);
    const expected = ['/shop/1', '/shop/a/x', '/shop/b/?page=2', '/shop/b/y'];
    expect(shop.urls().slice(3).sort()).toEqual(expected.map((uri) => root + uri));
  });

  test('a link in the reply to a reference is read against what that stood for', async () => {
    shop.handle = serving({ [`${root}/shop/a/parts`]: JSON.stringify([`${root}/shop/1`, 'x']) });
    await gateway.post([read('a', '/shop/a'), read('list', '$a/parts', { dependsOn: ['a'] }), LINKS[1]]);
    expect(shop.urls().slice(2).sort()).toEqual([`${root}/shop/1`, `${root}/shop/a/x`]);
  });

  test('a link to another configured service is followed', async () => {
    expect([(await follow('http://OTHER/other/1')).status, other.urls()]).toEqual([200, ['/other/1']]);
  });

  test.each([
    'http://STRANGER/ROOT/shop/1',
    '//STRANGER/ROOT/shop/1',
    'http://SHOP@STRANGER/ROOT/shop/1',
    'http://SHOP/ROOT/private',
    'http://SHOP/ROOT/other/1',
    'http://SHOP/ROOT/shop/../private',
    'ftp://SHOP/ROOT/shop/1',
    '/ROOT/shop/%2e%2e/private',
    '/private',
    '../../../shop/1',
    'GATEWAY/STAGE/_sheaf/health',
    '#top',
  ])('%s is not followed', async (link) => {
    expect([400, 404]).toContain((await follow(link)).status);
    expect([shop.seen.length, other.seen, stranger.seen]).toEqual([1, [], []]);
  });
});
