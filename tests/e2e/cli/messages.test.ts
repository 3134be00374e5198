import { fileStores } from '../../../adapters/store/files.ts';
import { scratch } from '../../support/cleanup.ts';
import { configFile, get, only, sheaf, startGateway, times } from '../../support/gateway.ts';
import { startService } from '../../support/service.ts';

const check = (config, cwd = scratch(), flags = []) =>
  sheaf(['check', '--config', configFile(config), ...flags], { cwd });
const web = { url: 'http://web.example' };

test('sheaf serve goes on when the reader of its output has gone', async () => {
  const gateway = await startGateway(only(await startService()));
  gateway.child.stdout.destroy();
  for (const _ of times(3, Number)) expect(await gateway.results([get('/a')])).toMatchObject([{ status: 200 }]);
});

test('sheaf check warns of a valid config that is not what was meant', async () => {
  const keys = { authHeader: 'Authorization', authValue: 'Bearer ${TOKEN}', routes: [{ prefix: '/orders/:id' }] };
  expect(await check(only(web, keys))).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/Warning: services\[0\]\.authValue.*\nWarning: services\[0\]\.routes\[0\]\.prefix/),
  });
});

test('a control character in a key does not reach the terminal', async () => {
  const { code, stderr } = await check({ '\x1b[2J\x9b': 1 });
  expect([code, stderr]).toEqual([2, expect.stringContaining('\\u001b[2J\\u009b: is not a known field')]);
});

test('a damaged managed config is named by its place', async () => {
  const dataDir = scratch();
  const store = fileStores(dataDir)('config');
  await store.put('services', '{"version":1,"serv', undefined);
  const { code, stderr } = await check(only(web), dataDir, ['--data-dir', dataDir]);
  expect([code > 0, stderr]).toEqual([true, expect.stringContaining(store.locate('services'))]);
});

test('an unknown dialect is refused with the known ones', async () => {
  expect(await sheaf(['serve', '--upstream', web.url, '--disabled-dialects', 'odata'])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('"odata-multipart"'),
  });
});
