import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { invokeEndpoint } from '../../../examples/invoke-endpoint.ts';
import { listen, localAws } from '../../../examples/loopback.ts';
import { managed, scratch } from '../../support/cleanup.ts';
import { get, only, run, startGateway, times } from '../../support/gateway.ts';
import { envelope, MULTIPART, part, partsOf } from '../../support/multipart.ts';
import { reply, startService } from '../../support/service.ts';
import { storage, treeOf } from '../../support/storage.ts';
import { gate, settled, sleep, until } from '../../support/waiting.ts';

let service;
let gateway;
beforeAll(async () => {
  service = await startService();
  const routes = [
    { prefix: '/' },
    { prefix: '/backend', expandOnBackend: true },
    { prefix: '/stored', storageExpand: true },
  ];
  const limits = {
    expansionLevelSoft: 4,
    expansionLevelHard: 100,
    expansionSubrequests: 300,
    maxExpansionBytes: 100_000,
  };
  gateway = await startGateway(only(service, { routes }, { limits, cors: { origins: ['*'] } }));
});

const serve = (object) => service.reset(storage(treeOf(object)));
const barn = { loft: { hay: '{"bales":40}' }, door: '{"open":false}', pit: {} };
const documents = (count, make = (i) => `${i}`) => new Map(times(count, (i) => [`d${i}`, make(i)]));
const slowly = (ms) => (_, response) => sleep(ms).then(() => response.end('1'));
const listing = (name, entries) => (_, response) => reply(response, 200, { [name]: entries });
beforeEach(() => serve({ barn }));

describe('the result', () => {
  test.each([
    [0, '{"barn":["loft/","door","pit/"]}'],
    [1, '{"barn":{"loft":["hay"],"door":{"open":false},"pit":[]}}'],
    [2, '{"barn":{"loft":{"hay":{"bales":40}},"door":{"open":false},"pit":[]}}'],
    [100, '{"barn":{"loft":{"hay":{"bales":40}},"door":{"open":false},"pit":[]}}'],
  ])('at level %i', async (level, text) => {
    expect(await gateway.send(`/barn?expand=${level}`)).toMatchObject({ status: 200, text });
  });

  test("each resource is fetched once, with the caller's credentials but not its conditions", async () => {
    const headers = {
      Authorization: 'caller',
      'If-None-Match': '"x"',
      'If-Modified-Since': 'then',
      Range: 'bytes=0-1',
      Accept: 'text/html',
    };
    await gateway.send('/barn/?expand=2&zip=false&limit=9&lang=a%2Cb', { headers });
    expect(service.urls().sort()).toEqual([
      '/barn/?limit=9&lang=a%2Cb',
      '/barn/door',
      '/barn/loft/hay',
      '/barn/loft?lang=a%2Cb',
      '/barn/pit?lang=a%2Cb',
    ]);
    for (const seen of service.seen) {
      expect(seen.headers).toMatchObject({
        authorization: 'caller',
        accept: 'application/json',
        'x-self-request': 'true',
      });
      expect(Object.keys(seen.headers).join()).not.toMatch(/if-|range/);
    }
  });

  test('odd names keep their exact key and their order, and any JSON value its digits', async () => {
    const members = [
      ['10', '1.10'],
      ['2', '9007199254740993'],
      ['__proto__', '[1]'],
      ['a b:c', 'null'],
      ['100%', '"s"'],
      ['why?#', 'true'],
      ['é%41', '{}'],
    ];
    serve({ 'odd one': new Map(members) });
    expect((await gateway.send('/odd%20one?expand=1')).text).toBe(
      `{"odd one":{${members.map(([name, json]) => `"${name}":${json}`)}}}`,
    );
  });

  test('an entry with a slash that has no listing is a document', async () => {
    service.handle = ({ path }, response) =>
      reply(response, 200, path === '/barn/' ? { barn: ['door/', 'door/'] } : { open: true });
    expect([(await gateway.send('/barn?expand=3')).json, service.seen.length]).toEqual([
      { barn: { door: { open: true } } },
      2,
    ]);
  });

  test('a service that knows no trailing slash, or insists on one, expands too', async () => {
    const plain = storage(treeOf({ barn }));
    service.handle = (seen, response) => {
      if (seen.path === '/barn/') return reply(response, 404, {});
      return seen.path === '/barn/loft' ? response.writeHead(301).end() : plain(seen, response);
    };
    expect((await gateway.send('/barn?expand=1')).json.barn.loft).toEqual(['hay']);
  });

  test.each([
    ['offset=1&limit=2', { d1: 1, d2: 2 }],
    ['limit=0', []],
    ['offset=4', []],
  ])('%s pages the root', async (query, list) => {
    serve({ list: documents(4) });
    expect((await gateway.send(`/list?expand=1&${query}`)).json).toEqual({ list });
  });

  test('delta gives only what is newer, and the largest x-delta', async () => {
    serve({ log: { old: '0', sub: documents(3) } });
    const { json, headers } = await gateway.send('/log?expand=2&delta=1');
    expect([json, headers['x-delta']]).toEqual([{ log: { sub: { d1: 1, d2: 2 } } }, '3']);
  });

  test('each CORS header comes once', async () => {
    serve({ barn: (_, response) => reply(response, 200, { barn: [] }, { 'Access-Control-Allow-Origin': '*' }) });
    expect(
      (await gateway.send('/barn?expand=1', { headers: { Origin: 'https://app.example' } })).headers[
        'access-control-allow-origin'
      ],
    ).toBe('*');
  });

  test('the ETag follows the content, and is matched however it is written', async () => {
    const { etag } = (await gateway.send('/barn?expand=2')).headers;
    const statusFor = async (tag) =>
      (await gateway.send('/barn?expand=2', { headers: { 'If-None-Match': tag } })).status;
    for (const tag of [etag, `W/${etag}`, etag.slice(1, -1), `"other", ${etag}`])
      expect(await statusFor(tag)).toBe(304);
    serve({ barn: { ...barn, loft: { hay: '{"bales":39}' } } });
    expect(await statusFor(etag)).toBe(200);
  });
});

describe("what is the service's own", () => {
  test.each([
    '/barn?expand=changelog',
    '/barn?expand=',
    '/barn?expand=1.5',
    '/barn?zip=90210',
    '/barn?$expand=1',
    '/backend?expand=999&zip=true',
  ])('%s passes through', async (uri) => {
    service.handle = (_, response) => response.end('own');
    expect([(await gateway.send(uri)).text, service.urls()]).toEqual(['own', [uri]]);
  });
});

describe('limits and errors', () => {
  test.each([
    ['/barn?expand=-1', 400, 'Expand parameter is not valid. Must be a positive number'],
    ['/none?expand=100', 404, 'Not Found'],
    ['/none?expand=101', 400, "Expand level '101' is greater than the maximum expand level '100'"],
    ['/barn/door?expand=1', 400, 'Request did not return data. Invalid usage of params expand ?'],
    ['/stored?expand=3', 400, 'Expand values higher than 1 are not supported for storageExpand requests'],
  ])('%s', async (uri, status, text) => {
    expect(await gateway.send(uri)).toMatchObject({ status, text });
  });

  test.each([
    ['{"a":1}', 400, "Collection with name 'barn' not found"],
    ['{"barn":[1]}', 400, 'Invalid usage'],
    ['<html>', 502, 'Failed to decode JSON'],
  ])('a root of %s', async (body, status, text) => {
    service.handle = (_, response) => response.end(body);
    expect(await gateway.send('/barn?expand=1')).toMatchObject({ status, text: expect.stringContaining(text) });
  });

  test('a root that is an image is no collection', async () => {
    service.handle = (_, response) => response.writeHead(200, { 'Content-Type': 'image/png' }).end('PNG');
    expect((await gateway.send('/barn?expand=1')).status).toBe(400);
  });

  test('a name that is both a document and a collection is a bad resource', async () => {
    service.handle = ({ path }, response) => reply(response, 200, path === '/barn/' ? { barn: ['x', 'x/'] } : 1);
    expect(await gateway.send('/barn?expand=1')).toMatchObject({
      status: 500,
      text: expect.stringContaining('x: is listed both'),
    });
  });

  test("one member's no-store holds for the result", async () => {
    serve({ open: { a: '1' }, shut: { a: (_, response) => reply(response, 200, 1, { 'Cache-Control': 'no-store' }) } });
    const cachingOf = async (name) => (await gateway.send(`/${name}?expand=1`)).headers['cache-control'];
    expect([await cachingOf('open'), await cachingOf('shut')]).toEqual(['private, no-cache', 'no-store']);
  });

  test('a failure does not wait for a member that hangs, and that call does not count against the service', async () => {
    const own = await startGateway(only(service));
    const refuse = (_, response) => until(() => service.seen.length === 3).then(() => reply(response, 403, {}));
    serve({ barn: { hung: () => {}, refuse } });
    await own.send('/barn?expand=1');
    await until(async () => (await own.send('/_sheaf/metrics')).text.includes('outcome="abandoned"} 1'));
    expect((await own.send('/_sheaf/metrics')).text).not.toContain('broken');
  });

  test('a level above the soft limit is lowered, with a warning', async () => {
    serve({ a: { b: { c: { d: { e: { f: { g: '1' } } } } } } });
    for (const level of [4, 5, 10, 100])
      expect((await gateway.send(`/a?expand=${level}`)).json).toEqual({ a: { b: { c: { d: { e: ['f/'] } } } } });
    await until(() =>
      gateway.logged('expand level lowered').some(({ asked, level }) => asked === 10 && level === 'warn'),
    );
  });

  test('the limit admits the root and that many members', async () => {
    serve({ fits: documents(300), over: { sub: documents(300) } });
    expect((await gateway.send('/fits?expand=1')).status).toBe(200);
    expect(await gateway.send('/over?expand=2')).toMatchObject({
      status: 400,
      text: 'Number of allowed sub requests exceeded. Limit is 300 requests',
    });
  });

  test.each([
    [['a/', 'b/'], 'Limit is 5000 requests'],
    [['again/'], 'deeper than a URI'],
  ])('a tree without end stops (%j)', async (entries, message) => {
    const unbounded = await startGateway(only(service, {}, { limits: { expansionSubrequests: 5000 } }));
    service.handle = ({ path }, response) =>
      reply(response, 200, { [path.split('/').filter(Boolean).at(-1)]: entries });
    expect(await unbounded.send('/a?expand=99999999999')).toMatchObject({
      status: 400,
      text: expect.stringContaining(message),
    });
  });

  test('every bad resource is listed, and no good one', async () => {
    serve({ barn: { good: '{}', cut: '{"a":', sub: { image: Buffer.from([0xff, 0xd8]) } } });
    const { status, text } = await gateway.send('/barn?expand=2');
    expect([status, text]).toEqual([
      500,
      'Errors found in resources:\ncut: invalid JSON at line 1, column 6: expected a value, found the end\nsub/image: is not text\n',
    ]);
  });

  test.each(['../secret', '..', './', '/secret', 'http://other.example/x', 'a\\b', '%2e%2e', ''])(
    'the entry %j leads nowhere',
    async (entry) => {
      serve({ barn: listing('barn', [entry]), secret: '1' });
      for (const zip of [false, true]) {
        expect(await gateway.send(`/barn?expand=1&zip=${zip}`)).toMatchObject({
          status: 500,
          text: expect.stringContaining(`\n${entry}: `),
        });
      }
      expect(service.urls()).toEqual(['/barn/', '/barn/']);
    },
  );

  test.each([403, 404, 500, 503])(
    'a member that answers %i fails the expansion by name, and stops it',
    async (status) => {
      serve({
        barn: new Map([
          ['locked', (_, response) => reply(response, status, { error: 'no' })],
          ...documents(200, () => slowly(50)),
        ]),
      });
      expect(await gateway.send('/barn?expand=1')).toMatchObject({
        status,
        text: expect.stringContaining('/barn/locked'),
      });
      expect(await settled(() => service.seen.length)).toBeLessThan(30);
    },
  );

  test('a result past maxExpansionBytes is refused, and a zip of it is not', async () => {
    serve({ big: documents(3, () => `"${'x'.repeat(40_000)}"`) });
    expect(await gateway.send('/big?expand=1')).toMatchObject({
      status: 400,
      text: expect.stringMatching(/100000 bytes.*zip=true.*lower/),
    });
    expect((await gateway.send('/big?expand=1&zip=store')).bytes.length).toBeGreaterThan(120_000);
  });
});

describe('concurrency', () => {
  test('one cap holds for the walk, and no level waits for the one above', async () => {
    const deep = gate();
    const last = (_, response) => {
      deep.open();
      response.end('1');
    };
    serve({
      barn: {
        slow: (_, response) => deep.opened.then(() => response.end('1')),
        a: documents(30, () => slowly(20)),
        b: { c: { last } },
      },
    });
    expect([(await gateway.send('/barn?expand=3')).status, service.peak]).toEqual([200, 10]);
  });

  test.each([1, 3])("inside a batch, expansions share the batch's cap of %i", async (threads) => {
    serve({ list: documents(8, () => slowly(15)) });
    const results = await gateway.results(
      times(5, () => get('/list?expand=1')),
      { threads },
    );
    expect([results.map(({ body }) => Object.keys(body.list).length), service.peak]).toEqual([
      times(5, () => 8),
      threads,
    ]);
  });

  test("they share one budget too, and fail in the dialect's format", async () => {
    serve({ list: documents(200) });
    const [first, second] = await gateway.results(times(2, () => get('/list?expand=1')));
    expect([first.status, second.body]).toEqual([
      200,
      expect.objectContaining({ 'http-status': 400, message: expect.stringContaining('Limit is 300') }),
    ]);
  });
});

describe('zip', () => {
  async function unzip(bytes, ...flags) {
    const path = join(scratch(), 'tree.zip');
    writeFileSync(path, bytes);
    return run('unzip', [...flags, path], { env: { LC_ALL: 'C.UTF-8' } });
  }
  const namesIn = async (bytes) => (await unzip(bytes, '-Z1')).stdout.trim().split('\n').sort();

  test.each([
    ['true', 'Defl'],
    ['store', 'Stored'],
    ['foobar', 'Defl'],
  ])('zip=%s has one entry per document, and no ETag', async (zip, method) => {
    serve({ barn: { loft: documents(10), 'é b': 'not JSON', pit: {} } });
    const { status, headers, bytes } = await gateway.send(`/barn?expand=2&zip=${zip}`);
    expect([status, headers['content-type'], headers.etag]).toEqual([200, 'application/octet-stream', undefined]);
    const names = await namesIn(bytes);
    expect(names).toEqual([...times(10, (i) => `barn/loft/d${i}`), 'barn/é b']);
    for (const name of names) expect((await gateway.send(encodeURI(`/${name}`))).status).toBe(200);
    expect(await unzip(bytes, '-p')).toMatchObject({ code: 0, stdout: expect.stringContaining('not JSON') });
    expect((await unzip(bytes, '-v')).stdout).toContain(method);
  });

  test('zip=FALSE is JSON', async () => {
    expect((await gateway.send('/barn?expand=0&zip=FALSE')).json).toEqual({ barn: ['loft/', 'door', 'pit/'] });
  });

  test('it works as a part of a batch', async () => {
    const body = envelope([part('GET /barn?expand=2&zip=true')]);
    const [{ bytes }] = partsOf(await gateway.send('/batch', { method: 'POST', body, headers: MULTIPART }));
    expect(await namesIn(bytes)).toEqual(['barn/door', 'barn/loft/hay']);
  });

  test('it streams, and after a late failure it is no archive', async () => {
    const started = gate();
    serve({ barn: { first: '1', late: (_, response) => started.opened.then(() => reply(response, 403, {})) } });
    const response = await gateway.open('/barn?expand=1&zip=true');
    const chunks = [];
    response.on('data', (chunk) => started.open(chunks.push(chunk)));
    await expect(once(response, 'end')).rejects.toThrow('aborted');
    expect((await unzip(Buffer.concat(chunks), '-t')).code).not.toBe(0);
  });

  test('a slow reader slows the walk', async () => {
    const noise = randomBytes(1_000_000);
    serve({ big: documents(250, () => noise) });
    const response = await gateway.open('/big?expand=1&zip=store');
    expect(await settled(() => service.seen.length)).toBeLessThan(60);
    response.destroy();
  });
});

describe('storageExpand', () => {
  test('one POST gives the body of an ordinary expansion', async () => {
    serve({ barn, stored: { barn } });
    const { text } = await gateway.send('/stored/barn?expand=1');
    expect(service.lines()).toEqual(['GET /stored/barn/', 'POST /stored/barn/?storageExpand=true']);
    expect(service.seen[1].text).toBe('{"subResources":["loft/","door","pit/"]}');
    expect(text).toBe((await gateway.send('/barn?expand=1')).text);
  });

  test.each([404, 405, 413, 500])("the storage's %i is relayed", async (status) => {
    service.handle = ({ method }, response) => reply(response, method === 'POST' ? status : 200, { stored: ['a'] });
    expect((await gateway.send('/stored?expand=1')).status).toBe(status);
  });
});

test('a Lambda function is expanded like any service', async () => {
  const tree = async ({ path }) => ({
    statusCode: 200,
    body: path === '/barn/' ? '{"barn":["a b"]}' : JSON.stringify(path),
  });
  const { url } = managed(await listen(invokeEndpoint({ tree })));
  const own = await startGateway(only({}, { function: 'tree' }), { env: localAws(url) });
  expect((await own.send('/barn?expand=1')).json).toEqual({ barn: { 'a b': '/barn/a%20b' } });
});
