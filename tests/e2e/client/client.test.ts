import { runInNewContext } from 'node:vm';
import { build } from 'esbuild';
import { createClient } from '../../../client/index.ts';
import { failureOf } from '../../client/failure.ts';
import { get, only, startGateway, times } from '../../support/gateway.ts';
import { echo, reply, startService } from '../../support/service.ts';
import { collect, gate, until } from '../../support/waiting.ts';

let service;
let gateway;
let client;
beforeAll(async () => {
  service = await startService();
  gateway = await startGateway(only(service, {}, { limits: { maxSubmitBytes: 8192 } }));
  client = createClient({ url: `${gateway.url}/`, headers: { 'X-Who': 'me' } });
});
beforeEach(() => service.reset());

test('a result has its call, and every digit of its body', async () => {
  service.handle = ({ text, headers }, response) => response.writeHead(201, { 'X-Was': headers['x-who'] }).end(text);
  const call = { method: 'POST', uri: '/a', bodyText: '{"n":9007199254740993,"status":"}"}', mine: true };
  const [result] = await collect(client.submit([call], { 'resp-headers': ['x-was'] }));
  expect(result).toEqual({
    call,
    index: 0,
    status: 201,
    outcome: 'answered',
    headers: [{ name: 'X-Was', value: 'me' }],
    body: JSON.parse(call.bodyText),
    bodyText: call.bodyText,
  });
  expect(result.call).toBe(call);
});

test('a result is yielded while another call still runs', async () => {
  const slow = gate();
  service.handle = (seen, response) =>
    (seen.path === '/slow' ? slow.opened : Promise.resolve()).then(() => echo(seen, response));
  const order = [];
  for await (const { call } of client.submit([get('/slow'), get('/quick')], { threads: 2 }))
    slow.open(order.push(call.uri));
  expect(order).toEqual(['/quick', '/slow']);
});

test.each([
  ['it is told', 8192],
  ['it finds out', undefined],
])('calls are split under the size limit, which %s, and stay in order', async (_, maxBytes) => {
  const calls = times(600, (i) => ({ method: 'POST', uri: `/${i}`, body: '✓'.repeat(i % 40), id: 'same' }));
  const statuses = [];
  const counting = createClient({
    url: gateway.url,
    fetch: (...args) => fetch(...args).then((response) => statuses.push(response.status) && response),
  });
  const results = await collect(counting.submit(calls, { maxBytes }));
  expect(results.map(({ call, status }) => [call, status])).toEqual(calls.map((call) => [call, 200]));
  expect([service.urls(), statuses.includes(413)]).toEqual([calls.map(({ uri }) => uri), maxBytes === undefined]);
});

test('a call that fits into no batch gets 413, and the others run', async () => {
  const results = await collect(
    client.submit([get('/a'), { method: 'PUT', uri: '/b', body: 'x'.repeat(9000) }, get('/c')]),
  );
  expect(results).toMatchObject([{ status: 200 }, { status: 413, outcome: 'never-sent' }, { status: 200 }]);
});

test('an endless input is read only as needed, and closed when the reader leaves', async () => {
  let [read, closed] = [0, false];
  async function* endless() {
    try {
      for (;;) yield get(`/${read++}`);
    } finally {
      closed = true;
    }
  }
  const own = createClient({ url: (await startGateway(only(await startService()))).url });
  for await (const _ of own.submit(endless(), { maxBytes: 1000 })) break;
  expect([read < 30, closed]).toEqual([true, true]);
});

describe('sending again', () => {
  test("only what Sheaf marks as never sent, not a service's own 503 or a write in doubt", async () => {
    const withBreaker = await startGateway(only(service, { breakerFailures: 2, breakerRestMs: 100 }));
    service.handle = (seen, response) => (seen.path === '/reset' ? seen.socket.destroy() : echo(seen, response));
    const calls = ['/a?status=503', '/reset', '/b'].map((uri) => ({ method: 'POST', uri }));
    const results = await collect(createClient({ url: withBreaker.url }).submit(calls));
    expect(results.map(({ status, outcome }) => [status, outcome])).toEqual([
      [503, 'answered'],
      [502, 'unknown'],
      [200, 'answered'],
    ]);
    expect(service.urls()).toEqual(['/a?status=503', '/reset', '/b']);
  });

  test("not a write whose service relays an error of Sheaf's", async () => {
    const relayed = { 'http-status': 503, reason: 1, 'error-details': { outcome: 'never-sent' } };
    service.handle = (_, response) => reply(response, 503, relayed, { 'Sheaf-Outcome': 'never-sent' });
    const results = await collect(client.submit([{ method: 'POST', uri: '/a' }]));
    expect([results[0].outcome, service.seen.length]).toEqual(['answered', 1]);
  });

  test('it ends after so many resends, with the last result', async () => {
    const disabled = await startGateway(only(service, { enabled: false }));
    expect(await collect(createClient({ url: disabled.url }).submit([get('/a')], { resends: 2 }))).toMatchObject([
      { status: 503, outcome: 'never-sent' },
    ]);
    await until(() => disabled.logged('batch').length === 3);
  });

  test('calls that a batch had no time for go on in the next, however many that takes', async () => {
    const hurried = await startGateway(only(service), { flags: ['--timeout', '1'] });
    const results = await collect(
      createClient({ url: hurried.url }).submit(
        times(3, (i) => get(`/${i}?ms=5000`)),
        { resends: 0 },
      ),
    );
    expect([results.map(({ status }) => status), service.seen.length]).toEqual([[504, 504, 504], 3]);
  });
});

describe('a failure accounts for every call', () => {
  const calls = times(5, (i) => ({ method: 'POST', uri: `/${i}` }));
  const threeAtATime = { maxCalls: 3 };

  test('when the stream breaks', async () => {
    const dying = await startGateway(only(service));
    service.handle = (seen, response) => seen.path === '/0' && echo(seen, response);
    const results = createClient({ url: dying.url }).submit(calls, threeAtATime);
    expect((await results.next()).value.call).toBe(calls[0]);
    await dying.kill();
    expect(await failureOf(results)).toMatchObject({
      message: expect.stringContaining('2 of the calls have no known outcome'),
      unknown: calls.slice(1, 3),
      unsent: calls.slice(3),
    });
  });

  test('when the signal aborts', async () => {
    const controller = new AbortController();
    service.handle = () => controller.abort();
    expect(await failureOf(client.submit(calls, { ...threeAtATime, signal: controller.signal }))).toMatchObject({
      unknown: calls.slice(0, 3),
      unsent: calls.slice(3),
    });
  });

  test('when a later batch is refused, naming the call', async () => {
    const bad = calls.with(4, get('no-slash'));
    const { seen, ...failure } = await failureOf(client.submit(bad, threeAtATime));
    expect([seen.length, failure]).toEqual([
      3,
      {
        message: expect.stringContaining('calls[4].uri: must be a path'),
        status: 400,
        unknown: [],
        unsent: bad.slice(3),
      },
    ]);
  });

  test('when a bodyText is more than one value', async () => {
    const sly = [{ method: 'POST', uri: '/a', bodyText: '1},{"method":"DELETE","uri":"/b"' }];
    expect(await failureOf(client.submit(sly))).toMatchObject({
      message: expect.stringContaining('calls[0]: invalid JSON'),
      unsent: sly,
    });
  });
});

test("bundled for a browser it is small, and runs on the web's globals alone", async () => {
  const stdin = { contents: "export * from 'sheaf-gateway/client'", resolveDir: '.' };
  const { outputFiles } = await build({
    stdin,
    bundle: true,
    minify: true,
    platform: 'browser',
    globalName: 'sheaf',
    write: false,
  });
  const web = { fetch, Headers, URL, TextEncoder, TextDecoder, AbortController, btoa, setTimeout, clearTimeout };
  const inBrowser = runInNewContext(`${outputFiles[0].text}; sheaf`, web);
  expect(await collect(inBrowser.createClient({ url: gateway.url }).submit([get('/a')]))).toMatchObject([
    { status: 200 },
  ]);
  expect(outputFiles[0].text.length).toBeLessThan(25_000);
});
