import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileStores } from '../../../adapters/store/files.ts';
import { scratch } from '../../support/cleanup.ts';
import { configFile, only, sheaf, startGateway, times } from '../../support/gateway.ts';
import { reply, startService } from '../../support/service.ts';
import { COMPOSITE, REFUSED, shop, write } from '../../support/shop.ts';
import { journalOf } from '../../support/stores.ts';
import { until } from '../../support/waiting.ts';

describe('in a data folder', () => {
  /** Leaves units whose undo the service refused. It takes them from then on, and no gateway runs. */
  async function stuck(count) {
    const store = shop();
    const service = await startService((seen, response) =>
      seen.method === 'DELETE' ? reply(response, 403, {}) : store.handle(seen, response),
    );
    const gateway = await startGateway(only(service));
    const requests = [write('post', '/orders', {}), REFUSED];
    const replies = await Promise.all(times(count, () => gateway.post(COMPOSITE, { requests })));
    await gateway.kill();
    service.reset(store.handle);
    return { store, config: only(service), dataDir: gateway.dataDir, ids: replies.map(({ json }) => json.unitId) };
  }

  test.each([
    ['has its marker and no file', '', rmSync],
    ['is no JSON', '', (path) => writeFileSync(path, '{"vers')],
    ['has a write with a marker and no file', '%230', rmSync],
  ])('a unit that %s is listed, and the rest are recovered', async (_, suffix, damage) => {
    const { store, config, dataDir, ids } = await stuck(3);
    const folder = join(dataDir, 'units', ids[1] + suffix);
    for (const name of readdirSync(folder)) if (name.endsWith('.json')) damage(join(folder, name));

    const { code, stdout } = await sheaf(['recover', '--config', configFile(config), '--data-dir', dataDir]);
    expect([code, Object.keys(store.state()).length]).toEqual([1, 1]);
    expect(stdout).toMatch(new RegExp(`${ids[1]}: incomplete\n.* is damaged\n[^]*2 rolled back, 1 incomplete`));
    const gateway = await startGateway(config, { dataDir });
    await until(async () => (await gateway.send('/_sheaf/metrics')).text.includes('sheaf_units_stuck 1'));
  });
});

describe('after a crash', () => {
  const INITIAL = { '/orders/1': { id: 1, cups: 2 } };

  /** Kills the gateway when `line` reaches the service, which applies it. */
  async function crashAt(line, resources, requests) {
    const store = shop(INITIAL);
    const service = await startService(async (seen, response) => {
      if (`${seen.method} ${seen.path}` !== line) return store.handle(seen, response);
      store.apply(seen);
      await gateway.kill();
    });
    const config = only(service, { resources }, { limits: { unitLeaseMs: 600 } });
    const gateway = await startGateway(config);
    await expect(gateway.post(COMPOSITE, { requests })).rejects.toThrow();
    await gateway.kill();
    service.reset(store.handle);
    const recover = (now = config) => sheaf(['recover', '--config', configFile(now), '--data-dir', gateway.dataDir]);
    return { store, service, gateway, recover };
  }
  const FORMAT_2 = JSON.parse(readFileSync('tests/fixtures/journal-2.json', 'utf8'));
  const PATCH = write('patch', '/orders/1', { cups: 3 });

  test('a POST that undoes a write is not sent again', async () => {
    const undo = { POST: { method: 'POST', uri: '/payments/{id}/refunds' } };
    const { service, recover } = await crashAt(
      'POST /payments/101/refunds',
      [{ item: '/payments/{id}', undo }],
      [write('post', '/payments', {}), REFUSED],
    );
    expect([await recover(), service.lines()]).toMatchObject([
      { code: 1, stdout: expect.stringContaining('is not sent again') },
      [],
    ]);
  });

  test('a declared undo is followed, even if the config has lost it since', async () => {
    const { store, service, recover } = await crashAt(
      'GET /orders/2',
      [{ item: '/orders/{id}', undo: { DELETE: { method: 'PUT', body: '$before' } } }],
      [write('delete', '/orders/1'), write('put', '/orders/2', {})],
    );
    expect(store.state()).toEqual({});
    expect([(await recover(only(service))).code, store.state()]).toEqual([0, INITIAL]);
  });

  test('no undo goes to a service that has taken over the route', async () => {
    const { service, recover } = await crashAt('GET /orders/1', undefined, [write('post', '/orders', {}), PATCH]);
    expect([await recover(only(service, { name: 'new' })), service.lines()]).toMatchObject([
      { code: 1, stdout: expect.stringContaining('do not lead to service "main"') },
      [],
    ]);
  });

  test('no PUT is sent that could clear a password', async () => {
    const left = { id: 1, cups: 3, password: 'hush' };
    const requests = [write('put', '/orders/1', left), write('put', '/orders/2', {})];
    const { store, recover } = await crashAt('GET /orders/2', undefined, requests);
    expect([(await recover()).stdout, store.state()['/orders/1']]).toEqual([
      expect.stringContaining('could clear'),
      left,
    ]);
  });

  test("another's change is kept", async () => {
    const { store, recover } = await crashAt('GET /orders/2', undefined, [PATCH, write('put', '/orders/2', {})]);
    store.set('/orders/1', { id: 1, cups: 9 });
    expect([(await recover()).code, store.state()['/orders/1'].cups]).toEqual([1, 9]);
  });

  // Users have records like these. What this test expects may change only with a new format version.
  test('the journal holds format 2', async () => {
    const resources = [
      { item: '/orders/{id}', readOnly: ['seen'] },
      { item: '/payments/{id}', undo: { POST: { method: 'POST', uri: '/payments/{id}/refunds', body: { a: 1 } } } },
    ];
    const { gateway } = await crashAt('POST /last', resources, [
      write('post', '/orders', { cups: 1 }),
      PATCH,
      write('put', '/orders/1', { id: 1, cups: 4 }),
      write('post', '/payments', { order: 101 }),
      REFUSED,
    ]);
    const [{ writes, ...unit }] = await journalOf(gateway);
    const [text, number] = [expect.any(String), expect.any(Number)];
    expect(unit).toEqual({
      version: 2,
      id: text,
      requestId: text,
      startedAt: number,
      state: 'running',
      owner: text,
      leaseUntil: number,
      attempts: 0,
      retryAt: 0,
    });
    expect(writes).toEqual(FORMAT_2);
  });

  test('a unit of format 2 is rolled back', async () => {
    const store = shop({ '/orders/1': { id: 1, cups: 4 }, '/orders/101': { id: 101, cups: 1 } }, { etags: false });
    const service = await startService(store.handle);
    const dataDir = scratch();
    const units = fileStores(dataDir)('units');
    const unit = { version: 2, id: 'u', requestId: 'r', startedAt: 1, state: 'running', owner: 'gone' };
    await units.put('u', JSON.stringify({ ...unit, leaseUntil: 2, attempts: 0, retryAt: 0 }), undefined);
    for (const record of FORMAT_2) await units.put(`u#${record.index}`, JSON.stringify(record), undefined);
    const { stdout } = await sheaf(['recover', '--config', configFile(only(service)), '--data-dir', dataDir]);
    expect([stdout, store.state()]).toEqual([
      'u: incomplete\n  POST /last: its outcome is unknown\n0 rolled back, 1 incomplete\n',
      { ...INITIAL, '/payments/102/refunds/101': { id: 101, a: 1 } },
    ]);
  });
});
