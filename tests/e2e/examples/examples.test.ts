import { startExample } from '../../support/docs.ts';
import { run } from '../../support/gateway.ts';
import { until } from '../../support/waiting.ts';

test('the demo shows a batch with its waterfall, an expansion and a rollback', async () => {
  const { code, stdout } = await run(process.execPath, ['--import', 'tsx', 'examples/demo.ts']);
  expect([code, stdout]).toEqual([0, expect.stringMatching(/frost before dawn.*█.*quince.*"rollback":"complete"/s)]);
});

test('the curl line that npm start prints works', async () => {
  const lines = [];
  await startExample({}, (line) => lines.push(line));
  const { stdout } = await run('sh', ['-c', await until(() => lines.find((line) => line.includes('curl ')))], {
    env: { no_proxy: '*' },
  });
  expect(JSON.parse(stdout).map(({ status }) => status)).toEqual([200, 200]);
});
