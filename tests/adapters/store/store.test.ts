import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { fileStores } from '../../../adapters/store/files.ts';
import { scratch } from '../../support/cleanup.ts';
import { times } from '../../support/gateway.ts';
import { BOTH_STORES } from '../../support/stores.ts';
import { sleep } from '../../support/waiting.ts';

describe.each(BOTH_STORES)('a store on %s', (_, open) => {
  let stores;
  let store;
  beforeAll(async () => {
    stores = await open();
    store = stores('units');
  });

  test.each(['plain', '..', '../a/b', '.hidden', 'é %41'])(
    'the key %j holds its value until it is removed',
    async (key) => {
      expect(await store.get(key)).toBeUndefined();
      const revision = await store.put(key, 'né ✓', undefined);
      expect([await store.get(key), await store.list()]).toEqual([
        { key, value: 'né ✓', revision },
        [{ key, value: 'né ✓', revision }],
      ]);
      expect(await stores('config').get(key)).toBeUndefined();
      expect([await store.remove(key, revision), await store.get(key), await store.list()]).toEqual([
        true,
        undefined,
        [],
      ]);
    },
  );

  test('a write or a removal over another revision changes nothing', async () => {
    const first = await store.put('a', '1', undefined);
    const second = await store.put('a', '2', first);
    expect([
      await store.put('a', 'x', first),
      await store.put('a', 'x', undefined),
      await store.remove('a', first),
    ]).toEqual([undefined, undefined, false]);
    expect((await store.get('a')).value).toBe('2');
    await store.remove('a', second);
    expect([await store.put('a', 'x', second), await store.remove('a', second), await store.get('a')]).toEqual([
      undefined,
      false,
      undefined,
    ]);
  });

  test('of many writers who expect the same, exactly one succeeds', async () => {
    let expected;
    for (let round = 0; round < 3; round++) {
      const revisions = await Promise.all(times(20, (i) => store.put('b', `${i}`, expected)));
      expect(revisions.filter(Boolean)).toHaveLength(1);
      expected = revisions.find(Boolean);
      expect(await store.get('b')).toMatchObject({ revision: expected, value: `${revisions.indexOf(expected)}` });
    }
  });

  test('a listing by prefix has just the keys that start with it', async () => {
    const keys = stores('keys');
    for (const key of ['u', 'u#0', 'u#10', 'u2#0', 'U#0', 'é.#/']) await keys.put(key, key, undefined);
    const listed = async (prefix) => (await keys.list(prefix)).map(({ value }) => value).sort();
    expect([await listed('u#'), await listed('é.'), await listed('#'), (await listed('')).length]).toEqual([
      ['u#0', 'u#10'],
      ['é.#/'],
      [],
      6,
    ]);
  });

  test('a listing is whole, however long', async () => {
    const stats = stores('stats');
    await Promise.all(times(12, (i) => stats.put(`${i}`, randomBytes(150_000).toString('base64'), undefined)));
    expect((await stats.list()).map(({ key }) => Number(key)).sort((a, b) => a - b)).toEqual(times(12, Number));
  });
});

test('a process killed while it writes files leaves a whole value, and no lock', async () => {
  const folder = scratch();
  const store = fileStores(folder)('config');
  const writer = `
    const store = (await import('./adapters/store/files.ts')).fileStores(process.argv[1])('config');
    for (let n = 0; ; n++) {
      await store.put('k', String(n % 10).repeat(200_000), (await store.get('k'))?.revision);
      if (n === 0) console.log('writing');
    }`;
  for (let round = 0; round < 5; round++) {
    const child = spawn(process.execPath, ['--import', 'tsx', '--input-type=module', '-e', writer, folder]);
    await once(child.stdout, 'data');
    await sleep(7 * round);
    child.kill('SIGKILL');
    await once(child, 'exit');
    const { value, revision } = await store.get('k');
    expect(value).toBe(value[0].repeat(200_000));
    expect(await store.put('k', value, revision)).toBeDefined();
  }
});
