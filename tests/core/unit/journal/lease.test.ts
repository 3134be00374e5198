import { systemClock as clock } from '../../../../adapters/clock.ts';
import { Lease } from '../../../../core/ports/lease.ts';
import { BOTH_STORES } from '../../../support/stores.ts';

describe.each(BOTH_STORES)('a lease on %s', (_, open) => {
  const record = {
    version: 2,
    id: 'u',
    requestId: 'r',
    startedAt: 1,
    state: 'running',
    owner: '',
    leaseUntil: 0,
    attempts: 0,
    retryAt: 0,
  };

  test('it survives a write that arrived but seemed to fail, and ends with the record gone', async () => {
    const store = (await open())('units');
    let failures = 1;
    const put = (...args) =>
      store.put(...args).then((revision) => (failures-- > 0 ? Promise.reject(new Error('lost reply')) : revision));
    const lease = new Lease({ store: { ...store, put }, clock, leaseMs: 60_000 }, record);
    await expect(lease.save()).rejects.toThrow('lost reply');
    await lease.finish();
    expect(await store.list()).toEqual([]);
  });

  test('once another has taken the unit over, the first owner cannot finish it', async () => {
    const journal = { store: (await open())('units'), clock, leaseMs: 60_000 };
    const first = new Lease(journal, record);
    await first.save();
    const second = new Lease(journal, record, (await journal.store.get('u')).revision);
    await second.release();
    await expect(first.finish()).rejects.toThrow('another owner');
    expect([await first.isHeld(), (await journal.store.list()).length]).toEqual([false, 1]);
  });
});
