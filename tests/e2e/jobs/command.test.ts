import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { scratch } from '../../support/cleanup.ts';
import { get, only, SHEAF, sheaf, startGateway, times } from '../../support/gateway.ts';
import { clientOf, jsonl, line, outcomeOf, parsed, reads, writes } from '../../support/jobs.ts';
import { echo, reply, startService } from '../../support/service.ts';
import { gate, until } from '../../support/waiting.ts';

let service;
let gateway;
let header;
beforeAll(async () => {
  service = await startService();
  gateway = await startGateway(only(service, {}, { jobs: true }));
});
beforeEach(() => {
  service.reset();
  header = `Authorization: Bearer ${randomUUID()}`;
});

function fileWith(content) {
  const path = join(scratch(), 'calls.jsonl');
  writeFileSync(path, Array.isArray(content) ? jsonl(content) : content);
  return path;
}
const argumentsOf = (args) => ['job', '--url', gateway.url, '--header', header, ...args];
const job = (...args) => sheaf(argumentsOf(args));
const idIn = (text) => /batch_[\da-f]{32}/.exec(text)[0];
const idsIn = (text) => parsed(text).map(({ custom_id: id }) => id);

/** Stands between the command and the gateway, and records. `meddle` returns true if it has answered by itself. */
const startProxy = (meddle = () => false) =>
  startService(async (seen, response) => {
    const { method, url, headers, body } = seen;
    const answer = await gateway.open(url, { method, headers, body });
    const bytes = await buffer(answer);
    if (!meddle(seen, response)) response.writeHead(answer.statusCode).end(bytes);
  });

test('run prints the results, and status, results and list find the job again', async () => {
  const ran = await job('run', fileWith(reads(3)), '--concurrency', '1', '--calls-per-second', '500', '--window', '1h');
  const id = idIn(ran.stderr);
  expect([ran.code, idsIn(ran.stdout), service.peak]).toEqual([0, ['0', '1', '2'], 1]);
  const summary = expect.stringMatching(`${id} +completed +3/3 calls: 3 succeeded, 0 failed\n$`);
  expect(await job('status', id)).toMatchObject({ code: 0, stdout: summary });
  expect(await job('list')).toMatchObject({ code: 0, stdout: summary });
  expect(await job('results', id)).toEqual({ code: 0, stdout: ran.stdout, stderr: summary });

  header = 'Authorization: Bearer another';
  expect(await job('status', id)).toMatchObject({ code: 2, stderr: expect.stringContaining('you have no batch') });
});

const SUBMITTED = [get('/a', { id: 'x' }), { method: 'PUT', uri: '/b', body: { n: 1 }, id: 'x' }, get('/c')];
SUBMITTED[2]['req-headers'] = [{ name: 'X-Row', value: 'north' }];
test.each([
  ['JSON Lines', jsonl(SUBMITTED)],
  ['an array', JSON.stringify(SUBMITTED, null, 2)],
  ['a body', JSON.stringify({ requests: SUBMITTED })],
])('run takes a file of "sheaf submit": %s', async (_, content) => {
  const { code, stdout } = await job('run', fileWith(content), '--concurrency', '1');
  expect([code, idsIn(stdout)]).toEqual([0, ['x', 'x#2', 'call#3']]);
  expect(service.lines()).toEqual(['GET /a', 'PUT /b', 'GET /c']);
  expect([JSON.parse(service.seen[1].text), service.seen[2].headers['x-row']]).toEqual([{ n: 1 }, 'north']);
});

test('--failed gets the failed calls as they were, but no write whose outcome is unknown', async () => {
  service.reset((seen, response) => (seen.path === '/lost' ? seen.socket.destroy() : echo(seen, response)));
  const again = [line(1, 'POST', '/a?status=422', { body: { a: 1 } }), line(2, 'GET', '/lost')];
  const path = fileWith([line(0, 'POST', '/a'), ...again, line(3, 'POST', '/lost'), line(4, 'POST', '/a?status=504')]);
  const { code, stdout, stderr } = await job('run', path, '--failed', path);
  expect([code, parsed(stdout).length, readFileSync(path, 'utf8')]).toEqual([1, 5, jsonl(again)]);
  expect(stderr).toContain('3 with an unknown outcome');

  await job('results', idIn(stderr), '--failed', path);
  expect(idsIn(readFileSync(`${path}.unknown`, 'utf8'))).toEqual(['3', '4']);
});

test('--failed stays as it was if the input has gone, though run has its own copy', async () => {
  const held = gate();
  service.reset((seen, response) => held.opened.then(() => echo(seen, response)));
  const path = fileWith([...reads(1), line(1, 'POST', '/a?status=500')]);
  const running = job('run', path, '--failed', path);
  await until(() => service.seen.length > 0);
  const { openai } = clientOf(gateway, header.split(' ').at(-1));
  for await (const { id } of openai.files.list()) await openai.files.delete(id);
  held.open();
  const { code, stderr } = await running;
  expect([code, idsIn(readFileSync(path, 'utf8'))]).toEqual([1, ['1']]);

  const again = await job('results', idIn(stderr), '--failed', path);
  expect([again.code, idsIn(again.stdout), idsIn(readFileSync(path, 'utf8'))]).toEqual([1, ['0', '1'], ['1']]);
  expect(again.stderr).toMatch(/is as it was.*you have no file.*\n.*1 succeeded, 1 failed/);
});

test("a submit body's calls run as many at a time as it says", async () => {
  const requests = times(4, (i) => get(`/a/${i}?ms=30`));
  const { code } = await job('run', fileWith(JSON.stringify({ threads: 1, requests })));
  expect([code, service.peak, service.urls()]).toEqual([0, 1, requests.map(({ uri }) => uri)]);
});

test("a submit file's ids never collide, and its errors name its own lines", async () => {
  const ids = ['x', 'x', 'x#2', 'call#5', undefined];
  const { stdout } = await job('run', fileWith(ids.map((id) => get('/a', { id }))), '--concurrency', '1');
  expect(idsIn(stdout)).toEqual(['x', 'x#2', 'x#2#3', 'call#5', 'call#5#5']);
  const { stderr } = await job('run', fileWith(`\n\n${jsonl([get('/a')])}\n${jsonl([get('/_sheaf/health')])}`));
  expect(stderr).toMatch(/line 5: .*no route/);
});

test('neither a job that is refused nor one that is deleted leaves a file stored', async () => {
  const stored = async () => (await clientOf(gateway, header.split(' ').at(-1)).openai.files.list()).data.length;
  const path = fileWith([...reads(1), line(1, 'GET', '/a?status=404')]);
  expect([(await job('run', path, '--concurrency', '101')).code, await stored()]).toEqual([2, 0]);
  const id = idIn((await job('run', path)).stderr);
  expect([await stored(), (await job('delete', id)).code, await stored()]).toEqual([3, 0, 0]);
});

test('a bad line exits 2 with its number, with nothing sent and the file as it was', async () => {
  const content = `${jsonl(writes(2))}{"custom_id": "x", "method": "GET"}\n`;
  const path = fileWith(content);
  const { code, stderr } = await job('run', path, '--failed', path);
  expect([code, service.seen, readFileSync(path, 'utf8')]).toEqual([2, [], content]);
  expect(stderr).toMatch(/line 3: url/);
  expect((await job('results', idIn(stderr), '--failed', path)).code).toBe(2);
  expect([readFileSync(path, 'utf8'), readdirSync(dirname(path))]).toEqual([content, ['calls.jsonl']]);
});

test('Ctrl-C leaves the job running and says how to return to it, and cancel stops it', async () => {
  const held = gate();
  service.reset((seen, response) => held.opened.then(() => echo(seen, response)));
  const failed = join(scratch(), 'to do');
  const args = argumentsOf(['run', fileWith(writes(500)), '--calls-per-second', '5', '--failed', failed]);
  const child = spawn(process.execPath, [SHEAF, ...args]);
  let stderr = '';
  child.stderr.on('data', (text) => {
    stderr += text;
  });
  await until(() => stderr.includes('Started') && service.seen.length > 0);
  child.kill('SIGINT');
  const [[code], id] = [await once(child, 'close'), idIn(stderr)];
  expect([code, stderr]).toEqual([
    130,
    expect.stringContaining(`sheaf job results ${id} --url ${gateway.url} --failed '${failed}'\n`),
  ]);
  expect(stderr).not.toContain('Bearer');
  expect((await job('status', id)).stdout).toContain('in_progress');
  expect(await job('delete', id)).toMatchObject({ code: 2, stderr: expect.stringContaining('has not ended') });
  expect((await job('cancel', id)).stdout).toContain('cancelling');
  held.open();
  const results = await job('results', id);
  expect(results.stderr).toContain('failed or never sent');
  const outcomes = parsed(results.stdout).map(outcomeOf);
  expect([results.code, outcomes]).toEqual([1, times(500, (i) => (i < service.seen.length ? 200 : 'batch_cancelled'))]);
});

test('a large file goes up in parts, each request signed under --sigv4, and a lost reply starts no second job', async () => {
  const lost = new Set();
  const proxy = await startProxy(({ path, socket }) => {
    if (!/(?:parts|batches)$/.test(path) || lost.has(path)) return false;
    lost.add(path);
    socket.destroy();
    return true;
  });
  const lines = times(3, (i) => line(i, 'POST', '/a', { body: 'x'.repeat(1_500_000) }));
  const { code } = await sheaf(['job', 'run', fileWith(lines), '--url', proxy.url, '--sigv4', 'eu-west-1']);
  expect([code, service.seen.map(({ body }) => body.length)]).toEqual([0, times(3, () => 1_500_002)]);
  expect(proxy.urls().filter((url) => url.endsWith('/parts'))).toHaveLength(3);
  for (const { headers } of proxy.seen)
    expect(headers.authorization).toMatch(/^AWS4-HMAC-SHA256 Credential=local\/\d+\/eu-west-1\/execute-api\//);
  expect(service.seen[0].headers.authorization).toBeUndefined();
});

test.each([
  [['stauts', 'x'], 'did you mean "status"?'],
  [['run'], 'usage: sheaf job'],
  [['run', 'absent.jsonl'], 'no such file'],
])('%j is refused', async (args, message) => {
  expect(await job(...args)).toMatchObject({ code: 2, stderr: expect.stringContaining(message) });
});

test('a job that has lost its results exits 1, and its file is not replaced by an empty list of failures', async () => {
  const counts = { total: 2, completed: 0, failed: 0 };
  const lost = { id: 'batch_lost', status: 'failed', request_counts: counts, errors: { data: [] } };
  const proxy = await startProxy(({ path }, response) => path.endsWith('/batches') && !reply(response, 200, lost));
  const path = fileWith(reads(2));
  const { code } = await sheaf(['job', 'run', path, '--failed', path, '--url', proxy.url]);
  expect([code, readFileSync(path, 'utf8')]).toEqual([1, jsonl(reads(2))]);
});

test.each([
  ['a comment on top', `// orders\n${jsonl(reads(2))}`, /line 1: .*JSON has no comments/],
  ['its calls in an array', JSON.stringify(reads(2), null, 2), /line 1: is an array/],
  ['blank lines alone', '\n \n', /has no calls/],
])('a file with %s is refused for that', async (_, content, message) => {
  expect(await job('run', fileWith(content))).toMatchObject({ code: 2, stderr: expect.stringMatching(message) });
});
