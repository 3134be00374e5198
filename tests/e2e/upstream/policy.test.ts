import { get, only, SUBMIT, startGateway, times } from '../../support/gateway.ts';
import { echo, reply, startService } from '../../support/service.ts';
import { gate, settled, sleep, until } from '../../support/waiting.ts';

let service;
beforeAll(async () => {
  service = await startService();
});
beforeEach(() => service.reset());

const statuses = (results) => results.map(({ status }) => status);
const post = (uri) => ({ method: 'POST', uri, body: {} });

describe('retry', () => {
  let gateway;
  beforeAll(async () => {
    const keys = { url: service.url, retryAttempts: 2, retryStatuses: [429, 503] };
    const services = [
      { name: 'plain', url: service.url, routes: [{ prefix: '/plain' }] },
      { name: 'reads', ...keys, routes: [{ prefix: '/' }] },
      { name: 'writes', ...keys, retryWrites: true, routes: [{ prefix: '/writes' }] },
    ];
    gateway = await startGateway({ services }, { flags: ['--timeout', '10'] });
  });

  test.each([
    ['a read with a listed status', get('/a?status=503'), 3],
    ['a read with another status', get('/a?status=500'), 1],
    ['a read of a service without retries', get('/plain?status=503'), 1],
    ['a write', post('/a?status=503'), 1],
    [
      'a write dressed as a read',
      get('/a?status=503', { 'req-headers': [{ name: 'X-HTTP-Method-Override', value: 'DELETE' }] }),
      1,
    ],
    ['a write where retryWrites is set', post('/writes?status=503'), 3],
  ])('%s', async (_, call, attempts) => {
    const [{ body }] = await gateway.results([call]);
    expect([service.seen.length, body.url]).toEqual([attempts, call.uri]);
  });

  test('it waits as long as Retry-After asks, and lets other calls run meanwhile', async () => {
    const arrivals = [];
    service.handle = (seen, response) => {
      if (seen.path === '/other') return echo(seen, response);
      arrivals.push(Date.now());
      return reply(response, arrivals.length <= 2 ? 429 : 200, {}, { 'Retry-After': '1' });
    };
    const results = await gateway.results([get('/a'), get('/b'), ...times(4, () => get('/other'))], { threads: 2 });
    expect(statuses(results)).toEqual(times(6, () => 200));
    expect(service.urls().slice(6).sort()).toEqual(['/a', '/b']);
    expect(arrivals[2] - arrivals[0]).toBeGreaterThanOrEqual(1000);
  });

  test('only so many calls wait for a retry at once, however long the batch', async () => {
    const patient = await startGateway(only(service, { retryAttempts: 1, retryStatuses: [503] }));
    service.handle = (_, response) => reply(response, 503, {}, { 'Retry-After': '25' });
    const reading = await patient.open(SUBMIT, {
      method: 'POST',
      json: { threads: 10, requests: times(300, () => get('/a')) },
    });
    await until(() => service.seen.length >= 110);
    expect(await settled(() => service.seen.length)).toBe(110);
    reading.destroy();
  });

  test('one thread stays in order across a retry', async () => {
    await gateway.results([get('/a?status=503'), get('/b')]);
    expect(service.urls()).toEqual([...times(3, () => '/a?status=503'), '/b']);
  });

  test.each(['20', new Date(Date.now() + 3_600_000).toUTCString()])(
    'a wait past the deadline (%#) is left to the client',
    async (value) => {
      service.handle = (_, response) => reply(response, 429, {}, { 'Retry-After': value });
      expect([statuses(await gateway.results([get('/a')])), service.seen.length]).toEqual([[429], 1]);
    },
  );

  test('a request that passes through is repeated too', async () => {
    service.handle = (_, response) => reply(response, service.seen.length === 1 ? 503 : 200, 'fine');
    expect(await gateway.send('/a')).toMatchObject({ status: 200, json: 'fine' });
  });

  test('a write that went out once is not reported as never sent', async () => {
    const dying = await startService(({ socket }) => dying.stop().then(() => socket.destroy()));
    const own = await startGateway(only(dying, { retryAttempts: 1, retryStatuses: [502], retryWrites: true }));
    expect((await own.results([post('/a')]))[0].body['error-details']).toEqual({ outcome: 'unknown' });
  });
});

describe('an open circuit', () => {
  test('a failing service gets quick 503s, then one half-open trial at a time, then its calls again', async () => {
    const gateway = await startGateway(only(service, { breakerFailures: 3, breakerRestMs: 1000 }));
    const results = await gateway.results(
      times(6, () => get('/a?status=500')),
      { 'resp-headers': ['Retry-After'] },
    );
    expect([statuses(results), service.seen.length]).toEqual([[500, 500, 500, 503, 503, 503], 3]);
    expect(results[5]).toMatchObject({
      headers: [{ value: '1' }],
      body: { 'error-details': { outcome: 'never-sent' } },
    });

    await sleep(1100);
    const halfOpen = gate();
    service.reset((seen, response) => halfOpen.opened.then(() => echo(seen, response)));
    const trial = gateway.results([get('/trial')]);
    await until(() => service.seen.length === 1);
    expect(statuses(await gateway.results([get('/a')]))).toEqual([503]);
    halfOpen.open();
    expect(statuses([...(await trial), ...(await gateway.results([get('/a')]))])).toEqual([200, 200]);
  });

  test.each([
    ['retries', { retryAttempts: 3, retryStatuses: [500, 503] }, 1],
    ['calls that wait for a permit', { maxConcurrency: 1 }, 10],
  ])('%s do not get past it', async (_, keys, threads) => {
    const gateway = await startGateway(only(service, { breakerFailures: 2, breakerRestMs: 20_000, ...keys }));
    const results = await gateway.results(
      times(10, () => get('/a?status=500')),
      { threads },
    );
    expect([service.seen.length, results.at(-1).status]).toEqual([2, 503]);
  });

  test('client errors, and failures that are not in a row, do not count', async () => {
    const gateway = await startGateway(only(service, { breakerFailures: 2 }));
    const sent = [500, 404, 500, 200, 500, 200];
    expect(statuses(await gateway.results(sent.map((status) => get(`/a?status=${status}`))))).toEqual(sent);
  });
});
