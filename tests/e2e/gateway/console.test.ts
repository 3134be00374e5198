import { scratch } from '../../support/cleanup.ts';
import { only, run, startGateway, times } from '../../support/gateway.ts';
import { each, read, resultsOf, serving } from '../../support/json-batch.ts';
import { restEvent } from '../../support/lambda.ts';
import { packageWith } from '../../support/package.ts';
import { startService } from '../../support/service.ts';
import { shop } from '../../support/shop.ts';

const PAGE = '/_sheaf/console';
const TIMED = { 'Sheaf-Timings': 'true' };

let service;
let on;
let off;
beforeAll(async () => {
  service = await startService();
  const retries = { retryAttempts: 1, retryStatuses: [503] };
  [on, off] = await Promise.all([startGateway(only(service, retries, { console: true })), startGateway(only(service))]);
});
beforeEach(() => service.reset());

describe('the page', () => {
  test('it is off by default, and on with --upstream', async () => {
    const upstream = await startGateway(undefined, { flags: ['--upstream', service.url] });
    expect([(await off.send(PAGE)).status, (await upstream.send(PAGE)).status, service.seen]).toEqual([404, 200, []]);
  });

  test("it is small, has a strict policy, and does not tell a service's address", async () => {
    const { headers, bytes, text } = await on.send(PAGE);
    expect(bytes.length).toBeLessThan(40_000);
    expect(headers['content-security-policy']).toMatch(/^default-src 'none'; script-src 'sha256-[^ ]+';/);
    expect(headers['content-security-policy']).not.toContain('unsafe');
    expect(text).not.toContain(service.url);
  });

  test('a packaged gateway loads none of it until it is asked for', async () => {
    const cwd = scratch();
    await run('unzip', ['-q', (await packageWith(only(service, {}, { console: true }))).zip], { cwd });
    const batch = { headers: { 'Content-Type': 'application/json' }, body: '{"requests":[]}' };
    const program = `
      globalThis.awslambda = { streamifyResponse: (handler) => handler, HttpResponseStream: { from: (to) => to } };
      const { handler } = require('./build/sheaf/gateway.js');
      const hasPage = (file) => fs.readFileSync(file, 'utf8').includes('Sheaf console');
      (async () => {
        for (const event of ${JSON.stringify([restEvent('POST', '/$batch', batch), restEvent('GET', PAGE)])}) {
          await handler(event, new stream.PassThrough().resume(), { getRemainingTimeInMillis: () => 60000 });
          console.error(Object.keys(require.cache).some(hasPage));
        }
      })();`;
    expect((await run(process.execPath, ['-e', program], { cwd })).stderr).toBe('false\ntrue\n');
  });
});

describe('timings', () => {
  const kindsOf = ({ timing }) => timing.spans.map(({ kind, method, status }) => `${kind} ${method} ${status}`);

  test('they are sent only when asked for, and only with console: true', async () => {
    const has = async (gateway, headers) => 'timing' in (await resultsOf(gateway, [read('a', '/a')], headers)).a;
    expect([await has(on, TIMED), await has(on, {}), await has(off, TIMED)]).toEqual([true, false, false]);
    expect(service.seen.filter(({ headers }) => 'sheaf-timings' in headers)).toEqual([]);
  });

  test('a call is ready when its dependency has ended, and its span has no query', async () => {
    const { a, b } = await resultsOf(on, [read('a', '/a?ms=5'), read('b', '/b?key=k', { dependsOn: ['a'] })], TIMED);
    const { ready, start, end, spans, calls, serviceMs } = b.timing;
    const moments = [ready, start, spans[0].start, spans[0].end, end];
    expect([a.timing.ready, ready, spans[0].uri, calls]).toEqual([0, a.timing.end, '/b', 1]);
    expect([moments, serviceMs]).toEqual([moments.toSorted((x, y) => x - y), spans[0].end - spans[0].start]);
  });

  test('a retry is a span, but no further call', async () => {
    const { a } = await resultsOf(on, [read('a', '/a?status=503')], TIMED);
    expect([kindsOf(a), a.timing.calls]).toEqual([['call GET 503', 'retry GET 503'], 1]);
  });

  test('an undo is a span of the write that it undoes', async () => {
    service.handle = shop().handle;
    const requests = [{ id: 'made', method: 'POST', url: '/a', body: {} }, read('missing', '/b')];
    const inUnit = requests.map((request) => ({ ...request, atomicityGroup: 'g' }));
    const kinds = kindsOf((await resultsOf(on, inUnit, TIMED)).made);
    expect([kinds[0], kinds.at(-1)]).toEqual(['call POST 201', 'undo DELETE 204']);
  });

  test('a retry is no further call past the listed spans either', async () => {
    service.handle = serving({ '/list': JSON.stringify(times(210, (i) => i)) });
    const requests = [read('list', '/list'), each('items', '/{value}?status=503', 'list', '$[*]')];
    expect((await resultsOf(on, requests, TIMED)).items.timing.calls).toBe(210);
  });

  test('a long forEach lists 200 spans, and counts all its calls', async () => {
    service.handle = serving({ '/list': JSON.stringify(times(230, (i) => i)) });
    const { items } = await resultsOf(on, [read('list', '/list'), each('items', '/{value}', 'list', '$[*]')], TIMED);
    expect([items.timing.spans.length, items.timing.calls]).toEqual([200, 230]);
  });
});
