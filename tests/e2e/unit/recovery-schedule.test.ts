import { fileStores } from '../../../adapters/store/files.ts';
import { configFile, only, sheaf, startGateway, times } from '../../support/gateway.ts';
import { reply, startService } from '../../support/service.ts';
import { COMPOSITE, REFUSED, shop, write } from '../../support/shop.ts';
import { gate, until } from '../../support/waiting.ts';

const [MINUTE, HOUR] = [60_000, 3_600_000];

/** Leaves units that are stuck, as the service refuses to undo their write. No gateway runs afterwards. */
async function stuckUnits(count) {
  const store = shop();
  const service = await startService((seen, response) =>
    seen.method === 'DELETE' ? reply(response, 403, {}) : store.handle(seen, response),
  );
  const gateway = await startGateway(only(service));
  const requests = [write('post', '/orders', {}), REFUSED];
  const replies = await Promise.all(times(count, () => gateway.post(COMPOSITE, { requests })));
  await gateway.kill();
  const { dataDir } = gateway;
  return {
    store,
    service,
    ids: replies.map(({ json }) => json.unitId),
    retryAtOf: async (id) => JSON.parse((await fileStores(dataDir)('units').get(id)).value).retryAt,
    recover: () => sheaf(['recover', '--config', configFile(only(service)), '--data-dir', dataDir]),
  };
}

test('a failed undo is due again after about a minute, and then at longer intervals of up to an hour', async () => {
  let before = Date.now();
  const { ids, retryAtOf, recover } = await stuckUnits(1);
  for (const [failures, delay] of [...times(6, (i) => MINUTE * 2 ** i), HOUR, HOUR].entries()) {
    if (failures > 0) {
      before = Date.now();
      expect((await recover()).code).toBe(1);
    }
    // Jitter takes off up to half. The undo failed between `before` and now, so these hold at any speed.
    const retryAt = await retryAtOf(ids[0]);
    expect(retryAt - before).toBeGreaterThanOrEqual(delay / 2);
    expect(retryAt - Date.now()).toBeLessThanOrEqual(delay);
  }
});

test('several units are rolled back at once, so a service that hangs for one does not hold up the others', async () => {
  const { store, service, recover } = await stuckUnits(3);
  const held = gate();
  service.reset((seen, response) => held.opened.then(() => store.handle(seen, response)));
  const recovering = recover();
  try {
    // Nothing has been answered yet, and each unit has a resource of its own.
    await until(() => service.inFlight >= 3 && new Set(service.seen.map(({ path }) => path)).size === 3);
  } finally {
    held.open();
    await recovering;
  }
  expect([(await recovering).code, store.state()]).toEqual([0, {}]);
});
