import { isDeepStrictEqual } from 'node:util';
import { fileStores } from '../../../adapters/store/files.ts';
import { scratch } from '../../support/cleanup.ts';
import { configFile, only, sheaf, startGateway, times } from '../../support/gateway.ts';
import { reply, startService } from '../../support/service.ts';
import { COMPOSITE, REFUSED, shop, write } from '../../support/shop.ts';
import { journalOf, startTable, storedText, unitsIn } from '../../support/stores.ts';
import { gate, sleep, until } from '../../support/waiting.ts';

const INITIAL = { '/orders/1': { id: 1, cups: 2 } };
const STEPS = [
  write('post', '/orders', {}),
  write('patch', '/orders/1', { cups: 3 }),
  write('post', '/lines', {}),
  REFUSED,
];
const configFor = (service, keys = {}) => only(service, keys, { limits: { unitLeaseMs: 600 } });

/** Runs a unit, and kills the gateway when the service gets its nth request. */
async function crashAt(nth, applies, keys = {}, requests = STEPS) {
  const store = shop(INITIAL);
  const service = await startService(store.handle);
  const gateway = await startGateway(configFor(service, keys));
  service.handle = async (seen, response) => {
    if (service.seen.length !== nth) return store.handle(seen, response);
    if (applies) store.apply(seen);
    await gateway.kill();
  };
  await expect(gateway.post(COMPOSITE, { requests }, { Authorization: 'caller', 'X-Tenant': 'b' })).rejects.toThrow();
  await gateway.kill();
  service.reset();
  return { store, service, gateway, config: configFor(service, keys) };
}

const REQUESTS = [
  ...['POST /orders', 'GET /orders/101'],
  ...['GET /orders/1', 'PATCH /orders/1', 'GET /orders/1'],
  ...['POST /lines', 'GET /lines/102'],
  'POST /last',
  ...['GET /lines/102', 'DELETE /lines/102'],
  ...['GET /orders/1', 'PATCH /orders/1', 'GET /orders/1'],
  ...['GET /orders/101', 'DELETE /orders/101'],
];

test('a unit looks after each write, and its rollback before each undo', async () => {
  const service = await startService(shop(INITIAL).handle);
  await (await startGateway(configFor(service))).post(COMPOSITE, { requests: STEPS });
  expect(service.lines()).toEqual(REQUESTS);
});

test.each(
  times(REQUESTS.length, (i) => i + 1).flatMap((nth) => [
    [nth, true],
    [nth, false],
  ]),
)('killed at request %i (applied: %s), the unit is rolled back or listed', async (nth, applies) => {
  const { store, gateway, config } = await crashAt(nth, applies);
  expect(await journalOf(gateway)).toMatchObject([{ version: 2, state: 'running' }]);
  const restarted = await startGateway(config, { dataDir: gateway.dataDir });
  await until(async () => (await journalOf(gateway)).every(({ state }) => state === 'stuck'));

  const writes = (await journalOf(gateway)).flatMap((unit) => unit.writes);
  const left = Object.entries(store.state()).filter(
    ([path, document]) => JSON.stringify(document) !== JSON.stringify(INITIAL[path]),
  );
  // Only the one request under way can be in doubt, and all else is undone.
  expect(writes.length).toBeLessThanOrEqual(1);
  for (const [path] of left) expect(path).toContain(writes[0].path);
  await until(async () =>
    (await restarted.send('/_sheaf/metrics')).text.includes(`sheaf_units_stuck ${writes.length}`),
  );
  await restarted.kill();
});

describe('sheaf recover', () => {
  const recover = ({ config, gateway }, env) =>
    sheaf(['recover', '--config', configFile(config), '--data-dir', gateway.dataDir], { env });

  test("it uses the service's own credential, which ordinary calls never get", async () => {
    const crashed = await crashAt(3, false, { authHeader: 'X-Key', authValue: 'Key ${env:SHOP_KEY}' });
    expect(await recover(crashed)).toMatchObject({
      code: 1,
      stdout: expect.stringContaining('${env:SHOP_KEY} has no value'),
    });
    expect(await recover(crashed, { SHOP_KEY: 'own' })).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('1 rolled back, 0 incomplete'),
    });
    const [{ headers }] = crashed.service.seen;
    expect([headers['x-key'], headers.authorization, crashed.store.state()]).toEqual(['Key own', undefined, INITIAL]);

    await (await startGateway(crashed.config, { env: { SHOP_KEY: 'own' } })).send('/orders/1');
    expect(crashed.service.seen.at(-1).headers['x-key']).toBeUndefined();
  });

  test('it reads that credential from Secrets Manager', async () => {
    const secrets = await startService(({ text }, response) =>
      reply(response, 200, { SecretString: `for ${JSON.parse(text).SecretId}` }),
    );
    const crashed = await crashAt(3, false, { authHeader: 'X-Key', authValue: '${secret:shop/key}' });
    await recover(crashed, { AWS_ENDPOINT_URL_SECRETS_MANAGER: secrets.url });
    expect(crashed.service.seen[0].headers['x-key']).toBe('for shop/key');
  });

  test("it repeats only the service's recoveryContext of a write", async () => {
    const steps = [write('post', '/orders?tenant=b&appid=hush', {}), STEPS[1]];
    const crashed = await crashAt(3, false, { recoveryContext: ['x-tenant', 'tenant'] }, steps);
    expect(storedText(crashed.gateway.dataDir)).not.toMatch(/hush|caller/);
    await recover(crashed);
    expect(crashed.service.seen.map(({ method, url, headers }) => [method, url, headers['x-tenant']])).toEqual([
      ['GET', '/orders/101?tenant=b', 'b'],
      ['DELETE', '/orders/101?tenant=b', 'b'],
    ]);
  });

  test.each([
    ['during the GET after it', 2, { id: 101, tea: 'white', note: null }, true],
    ['during the GET after it', 2, { id: 101, tea: "another's" }, false],
    ['later', 3, { id: 101, tea: 'white' }, true],
    ['later', 3, { id: 101, tea: 'white', seen: true }, false],
    ['later', 3, { id: 101, tea: "another's" }, false],
  ])('killed %s (request %i), it deletes %j only if that is what the POST made', async (_, nth, found, isOwn) => {
    const left = isOwn ? undefined : found;
    const crashed = await crashAt(nth, false, {}, [write('post', '/orders', { tea: 'white' }), STEPS[1]]);
    if (!isDeepStrictEqual(crashed.store.state()['/orders/101'], found)) crashed.store.set('/orders/101', found);
    expect([(await recover(crashed)).code, crashed.store.state()['/orders/101']]).toEqual([left ? 1 : 0, left]);
  });

  test.each(['post', 'put'])(
    'it deletes what a %s created, even if a later write to it is in doubt',
    async (method) => {
      const first = write(method, method === 'put' ? '/orders/101' : '/orders', { tea: 'white' });
      const crashed = await crashAt(method === 'put' ? 5 : 4, true, {}, [
        first,
        write('patch', '/orders/101', { tea: 'red' }),
      ]);
      await recover(crashed);
      expect(crashed.store.state()).toEqual(INITIAL);
    },
  );

  test('without the query of a write, it does not take an unchanged resource for an undone one', async () => {
    const crashed = await crashAt(4, false, {}, [write('patch', '/orders/1?api-version=2', { cups: 3 }), STEPS[1]]);
    crashed.store.set('/orders/1', INITIAL['/orders/1']);
    expect(await recover(crashed)).toMatchObject({ code: 1, stdout: expect.stringContaining('which recovery lacks') });
  });

  test('several at once undo each write once', async () => {
    const crashed = await crashAt(6, true);
    const results = await Promise.all(times(3, () => recover(crashed)));
    expect(crashed.service.lines()).toEqual([
      'GET /orders/1',
      'PATCH /orders/1',
      'GET /orders/1',
      'GET /orders/101',
      'DELETE /orders/101',
    ]);
    expect(results.map(({ stdout }) => stdout).join()).toContain('POST /lines: its outcome is unknown');
  });

  test('it leaves a live owner alone, however long that takes', async () => {
    const store = shop(INITIAL);
    const slow = gate();
    const service = await startService((seen, response) =>
      seen.path === '/lines' ? slow.opened.then(() => store.handle(seen, response)) : store.handle(seen, response),
    );
    const config = only(service, {}, { limits: { unitLeaseMs: 1500 } });
    const gateway = await startGateway(config);
    const running = gateway.post(COMPOSITE, { requests: STEPS.slice(0, 3) });
    await until(() => service.urls().includes('/lines'));
    await sleep(1600);
    expect((await recover({ config, gateway })).stdout).toBe('0 rolled back, 0 incomplete\n');
    slow.open();
    expect([(await running).status, Object.keys(store.state()).length]).toEqual([200, 3]);
  });

  test('a record of a later format is listed, and left as it is', async () => {
    const dataDir = scratch();
    await fileStores(dataDir)('units').put('u1', '{"version":3}', undefined);
    expect(await recover({ config: {}, gateway: { dataDir } })).toMatchObject({
      code: 1,
      stdout: expect.stringContaining('format version 3'),
    });
    expect(await journalOf({ dataDir })).toEqual([{ version: 3, writes: [] }]);
  });

  test('a record of format 1 is rolled back, in a table too', async () => {
    const { env, stores } = await startTable();
    const store = shop({ '/orders/1': { id: 1, cups: 3 }, '/orders/2': { id: 2 }, '/notes/1': { text: 'new' } });
    const service = await startService(store.handle);
    const on = (method, resource, undo) => ({
      part: 'p',
      service: 'main',
      method,
      path: resource,
      query: '',
      headers: [],
      resource,
      undo,
    });
    const restoring = { type: 'application/json', view: [], repeated: [], unseen: [], etag: '"v0"' };
    const writes = [
      on('POST', '/orders/2', { kind: 'delete', marks: [['id', '1HNeOiZeFu7gP1lxi5tdAwGcB9i2xR-Q2jpmbuwTqzU']] }),
      on('PATCH', '/orders/1', {
        kind: 'patch',
        fields: ['cups'],
        before: '{"cups":2}',
        watched: ['cups'],
        traces: '2SNvaA-8DcdqG7yfEaTfhwX1ASmnK-YT_qak9eRGigo',
        ...restoring,
      }),
      on('PUT', '/notes/1', {
        kind: 'put',
        beforeBase64: 'e30=',
        watched: ['text'],
        traces: '47DEQpj8HBSa-_TImW-5JCeuQeRkm5NMpJWZG3hSuFU',
        ...restoring,
      }),
    ];
    const record = {
      version: 1,
      id: 'u1',
      requestId: 'r',
      startedAt: 1,
      state: 'running',
      owner: 'gone',
      leaseUntil: 2,
      attempts: 0,
      retryAt: 0,
      writes,
    };
    await stores('units').put('u1', JSON.stringify(record), undefined);
    expect((await sheaf(['recover', '--upstream', service.url, '--table', 'sheaf'], { env })).stdout).toContain(
      'do not lead to service "main"',
    );
    expect((await sheaf(['recover', '--config', configFile(only(service)), '--table', 'sheaf'], { env })).code).toBe(0);
    expect([store.state(), await unitsIn(stores)]).toEqual([{ ...INITIAL, '/notes/1': {} }, []]);
  });
});

test('an owner that was frozen past its lease sends no further write', async () => {
  const store = shop(INITIAL);
  const service = await startService((seen, response) => {
    if (service.seen.length === 3) gateway.child.kill('SIGSTOP');
    store.handle(seen, response);
  });
  const gateway = await startGateway(configFor(service));
  const running = gateway.post(COMPOSITE, { requests: STEPS.slice(0, 3) });
  await until(() => service.seen.length === 3);
  await sheaf(['recover', '--config', configFile(configFor(service)), '--data-dir', gateway.dataDir]);
  gateway.child.kill('SIGCONT');
  expect([(await running).json.requestFailed, store.state()]).toEqual([true, INITIAL]);
  expect(service.lines()).toEqual([
    'POST /orders',
    'GET /orders/101',
    'GET /orders/1',
    'GET /orders/101',
    'DELETE /orders/101',
  ]);
});
