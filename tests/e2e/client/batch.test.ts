import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { createClient, SheafError } from '../../../dist/client.js';
import { scratch } from '../../support/cleanup.ts';
import { only, run, startGateway } from '../../support/gateway.ts';
import { serving } from '../../support/json-batch.ts';
import { startService } from '../../support/service.ts';

let service;
let client;
beforeAll(async () => {
  service = await startService(serving({ '/v1/books': '[{"by":1,"n":12345678901234567890}]' }));
  client = createClient({ url: (await startGateway(only(service))).url, headers: { Authorization: 'me' } });
});
beforeEach(() => service.reset());

test('results come by id, with every digit in bodyText', async () => {
  const calls = {
    books: { url: 'books', fields: 'n' },
    authors: { url: 'authors/{value}', forEach: { in: 'books', path: '$[*].by' } },
    gone: { url: 'gone?status=404' },
  };
  expect(await client.batch(calls, { base: '/v1/' })).toMatchObject({
    books: { ok: true, headers: { 'Content-Type': 'application/json' }, bodyText: '[{"n":12345678901234567890}]' },
    authors: { ok: true, status: 200, body: [{ value: 1, status: 200, body: { url: '/v1/authors/1' } }] },
    gone: { ok: false, status: 404 },
  });
  expect(service.seen.map(({ headers }) => headers.authorization)).toEqual(['me', 'me', 'me']);
});

test('a body is sent as JSON, and bodyText as it is', async () => {
  await client.batch({
    first: { method: 'POST', url: '/a', body: { é: 1 } },
    second: { method: 'PUT', url: '/b', bodyText: '{"n":1.10}', dependsOn: ['first'] },
  });
  expect(service.seen.map(({ method, text }) => `${method} ${text}`)).toEqual(['POST {"é":1}', 'PUT {"n":1.10}']);
});

test("a refused batch throws the gateway's reason, and leaves no call in doubt", async () => {
  const error = await client.batch({ a: { url: '/a', fields: 'a(' } }).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(SheafError);
  expect(error).toMatchObject({ status: 400, unknown: [], message: expect.stringContaining('position 3') });
});

test.each(['{"responses":[{"id":"a","sta', '{"responses":[]}'])('a reply of %s leaves them in doubt', async (text) => {
  service.handle = serving({ '/$batch': text });
  const sent = createClient({ url: service.url }).batch({ a: { method: 'POST', url: '/a' } });
  await expect(sent).rejects.toMatchObject({ unknown: [{ method: 'POST', uri: '/a' }] });
});

test('a deeply nested body does not cost the other results', async () => {
  const deep = '['.repeat(199) + ']'.repeat(199);
  service.handle = serving({ '/deep': deep, '/deeper': `[[[[${deep}]]]]` });
  const results = await client.batch({ a: { url: '/deep' }, b: { url: '/deeper' }, c: { url: '/c' } });
  expect(results).toMatchObject({ a: { bodyText: deep }, b: { ok: true }, c: { body: { url: '/c' } } });
});

test('bodyText is the whole body, whatever braces, quotes and keys it has', async () => {
  const text = JSON.stringify({ body: { body: '}"body":{\\' }, list: [{}] });
  service.handle = ({ path }, response) => response.writeHead(path === '/a' ? 200 : 204, { body: '}' }).end(text);
  const { body, empty } = await client.batch({ empty: { url: '/b' }, body: { url: '/a' } });
  expect([body.bodyText, empty.bodyText]).toEqual([text, undefined]);
});

test('a signal stops the wait', async () => {
  const stop = new AbortController();
  service.handle = () => stop.abort();
  await expect(client.batch({ a: { url: '/a' } }, { signal: stop.signal })).rejects.toBeInstanceOf(SheafError);
});

test('a list, an unknown option and a function are each refused with the fix', async () => {
  await expect(client.batch([])).rejects.toThrow('must be an object by id');
  await expect(client.batch({}, { threads: 2 })).rejects.toThrow('"threads" is no option');
  await expect(createClient({ function: 'gateway' }).batch({})).rejects.toThrow('needs "url"');
});

test('its types know the ids, and give a body its type once ok has been checked', async () => {
  const cwd = scratch();
  mkdirSync(join(cwd, 'node_modules'));
  symlinkSync(resolve('.'), join(cwd, 'node_modules/sheaf-gateway'));
  const program = `
    import { createClient, type Members } from 'sheaf-gateway/client';
    const client = createClient({ url: '' });
    const { list, items } = await client.batch<{ list: number[]; items: Members<{ name: string }> }>({
      list: { url: '/' },
      items: { url: '/{value}', forEach: { in: 'list', path: '$[*]' } },
    });
    if (items.ok) items.body[0].body.name satisfies string;
    // @ts-expect-error It may be an error.
    list.body.length;
    const untyped = await client.batch({ a: { url: '/' }, b: { url: '/{value}', forEach: { in: 'a', path: '$' } } });
    untyped.b.status satisfies number;
    // @ts-expect-error There is no such result.
    untyped.c;
    // @ts-expect-error There is no such source.
    await client.batch({ a: { url: '/{value}', forEach: { in: 'c', path: '$' } } });
    // @ts-expect-error A call is missing.
    await client.batch<{ a: 1; b: 2 }>({ a: { url: '/' } });`;
  writeFileSync(join(cwd, 'program.mts'), program);
  const flags = ['--strict', '--noEmit', '--module', 'nodenext', '--skipLibCheck', 'program.mts'];
  expect(await run(resolve('node_modules/.bin/tsc'), flags, { cwd })).toMatchObject({ code: 0, stdout: '' });
});
