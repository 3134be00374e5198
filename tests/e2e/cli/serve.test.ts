import { once } from 'node:events';
import { configFile, get, only, sheaf, startGateway } from '../../support/gateway.ts';
import { startJsonServer } from '../../support/json-server.ts';
import { echo, startService } from '../../support/service.ts';
import { gate, until } from '../../support/waiting.ts';

test('--upstream gives json-server a batch API', async () => {
  const server = await startJsonServer({ trees: [{ id: 1, fruit: 'pear' }] });
  const gateway = await startGateway(undefined, { flags: ['--upstream', server.url] });
  const results = await gateway.results([
    { method: 'POST', uri: '/trees', body: { fruit: 'plum' }, 'resp-headers': ['location'] },
    { method: 'PATCH', uri: '/trees/2', body: { age: 3 } },
    { method: 'DELETE', uri: '/trees/1' },
    get('/trees/1'),
    get('/trees?fruit=plum'),
  ]);
  expect(results.map(({ status }) => status)).toEqual([201, 200, 200, 404, 200]);
  expect(results[0].headers[0].value).toMatch(/\/trees\/2$/);
  expect(results[4].body).toEqual([{ id: 2, fruit: 'plum', age: 3 }]);
  expect((await gateway.send('/trees')).json).toEqual(server.data().trees);
});

test('on SIGTERM it takes nothing new, finishes what is running, and exits 0', async () => {
  const held = gate();
  const service = await startService((seen, response) => held.opened.then(() => echo(seen, response)));
  const gateway = await startGateway(only(service));
  const running = gateway.results([get('/a'), get('/b')]);
  await until(() => service.seen.length === 1);
  const exit = once(gateway.child, 'exit');
  gateway.child.kill('SIGTERM');
  await until(() =>
    gateway.send('/_sheaf/health').then(
      () => false,
      () => true,
    ),
  );
  held.open();
  expect((await running).map(({ status }) => status)).toEqual([200, 200]);
  expect(await exit).toEqual([0, null]);
});

test('a port that is taken is named, with exit code 1', async () => {
  const { url } = await startService();
  expect(await sheaf(['serve', '--upstream', url, '--port', new URL(url).port])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('is in use'),
  });
});

test.each([
  [[], 'Usage: sheaf'],
  [['serv'], 'did you mean "serve"?'],
  [['serve', '--prot', '1'], 'did you mean "port"?'],
  [['serve', '--port'], '--port needs a value'],
  [['serve', '--port', 'x'], '--port must be a whole number'],
  [['serve', '--upstream', 'localhost:3000'], '--upstream must be an http or https URL'],
  [['serve', '--config', 'absent.yml'], 'absent.yml: no such file'],
])('%j is bad input', async (args, message) => {
  expect(await sheaf(args)).toEqual({ code: 2, stdout: '', stderr: expect.stringContaining(message) });
});

test('a wrong key stops the start', async () => {
  const { code, stderr } = await sheaf(['serve', '--config', configFile({ limits: { maxThread: 2 } })]);
  expect([code, stderr]).toEqual([
    2,
    expect.stringContaining('limits.maxThread: is not a known field; did you mean "maxThreads"?'),
  ]);
});

test.each([
  [['--help'], /serve +Run the gateway/],
  [['serve', '-h'], /--upstream URL/],
  [['--version'], /^\d+\.\d+\.\d+\n$/],
])('%j answers on standard output', async (args, output) => {
  expect(await sheaf(args)).toEqual({ code: 0, stdout: expect.stringMatching(output), stderr: '' });
});
