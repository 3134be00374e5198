import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text as textOf } from 'node:stream/consumers';
import { scratch } from '../../support/cleanup.ts';
import { get, only, run, SHEAF, sheaf, startGateway, times } from '../../support/gateway.ts';
import { closedPort, echo, startService } from '../../support/service.ts';
import { gate } from '../../support/waiting.ts';

let service;
let gateway;
beforeAll(async () => {
  service = await startService();
  gateway = await startGateway(only(service));
});
beforeEach(() => service.reset());

const jsonLines = (calls) => calls.map((call) => `${JSON.stringify(call)}\n`).join('');
const parsed = (text) =>
  text
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));
function fileWith(content) {
  const path = join(scratch(), 'calls');
  writeFileSync(path, content);
  return path;
}
const submit = (content, ...flags) => sheaf(['submit', fileWith(content), '--url', gateway.url, ...flags]);

test('results go to standard output, one to a line and unaltered, and the summary to standard error', async () => {
  service.handle = ({ text, headers }, response) =>
    response.end(`{\r\n  "got": ${text},\n  "who": "${headers['x-who']}"\n}\n`);
  const input = '\n{"method":"put","uri":"/a","id":"x","body":[9007199254740993, 1.10]}\n';
  expect(await sheaf(['submit', '-', '--url', gateway.url, '--header', 'X-Who: me'], { input })).toEqual({
    code: 0,
    stdout:
      '{"id":"x","line":2,"status":200,"outcome":"answered","body":{"got": [9007199254740993, 1.10],"who": "me"}}\n',
    stderr: expect.stringMatching(/^1 call in [\d.]+ s: 1 succeeded, 0 failed\n$/),
  });
});

test('a legacy encoding is read once it is named', async () => {
  await submit(Buffer.from('{"method":"PUT","uri":"/a","body":"\x80 \xe9"}', 'latin1'), '--encoding', 'windows-1252');
  expect(service.seen[0].text).toBe('"€ é"');
});

test('a file of many batches runs whole', async () => {
  const { code, stdout } = await submit(
    jsonLines(times(8000, (i) => get(`/${'x'.repeat(40)}/${i}`))),
    '--threads',
    '10',
  );
  expect([code, new Set(parsed(stdout).map(({ line }) => line)).size, service.seen.length]).toEqual([0, 8000, 8000]);
});

const GOOD = jsonLines([get('/a')]);
test.each([
  [`${GOOD}{"method":"GET","uri":"/b"\n${GOOD}`, 'line 2, column 27: invalid JSON'],
  [`{"method":"GET" "uri":"/b"}\n${GOOD}`, 'line 1, column 17: invalid JSON'],
  [`${GOOD.repeat(9000)}{"method":"GET","url":"/b"}`, 'line 9001: url: is not a known field; did you mean "uri"?'],
  [`${GOOD}\r\n{"method":"GET","uri":"b"}`, 'line 3: uri: must be a path'],
  [`${GOOD}7`, 'line 2: must be a call'],
  [`[\n${GOOD},\n{"uri":"/b"}]`, 'line 4: method: is required'],
  [JSON.stringify([get('/a'), {}]), 'line 1, call 2: method'],
  [`{\n"requests": [\n${GOOD}`, 'line 4, column 1: invalid JSON'],
  ['{"requests":[],"thread":2}', 'did you mean "threads"?'],
  ['method,uri\nGET,/a', 'line 1: this looks like CSV'],
  ['"method";"uri"\r\n"GET";"/a"', 'line 1: this looks like CSV'],
  [`// calls\n${GOOD}`, 'JSON has no comments'],
  [
    `{"uri":"/a"}\n${GOOD}{"method":"GET","uri":"b"}\n7`,
    'has 3 mistakes:\n  line 1: method: is required\n  line 3: uri',
  ],
  [`[{"uri":7},\n{"method":"GET"}]`, 'has 3 mistakes:'],
  ['{"method":"GET","uri":"/a","\\u001b[2J":1}', 'line 1: \\u001b[2J: is not a known field'],
  [Buffer.from(`${GOOD}${GOOD}{"method":"GET","uri":"/\xe9"}\n`, 'latin1'), 'line 3: the bytes are not valid UTF-8'],
])('bad input %# exits 2, names the line, and sends nothing', async (content, message) => {
  expect([await submit(content), service.seen]).toEqual([
    { code: 2, stdout: '', stderr: expect.stringContaining(message) },
    [],
  ]);
});

test.each([
  [['none.jsonl', '--url', 'http://127.0.0.1:1'], 'no such file'],
  [['-'], '--url or --function'],
  [['-', '--url', '127.0.0.1'], '--url must be'],
  [['-', '--url', 'http://127.0.0.1:1', '--header', 'a\nb: c'], '--header'],
  [['-', '--url', 'http://127.0.0.1:1', '--header', 'Content-Type: text/plain'], 'cannot set Content-Type'],
  [['-', '--url', 'http://127.0.0.1:1', '--failed', '/dev/null/failed'], '--failed'],
])('%j exits 2', async (args, message) => {
  expect(await sheaf(['submit', ...args], { input: GOOD })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining(message),
  });
});

test('--failed writes calls that can be submitted again, even over the input', async () => {
  const path = fileWith(
    JSON.stringify({ 'req-headers': [{ name: 'X-Who', value: 'me' }], requests: [get('/a'), get('/b?status=500')] }),
  );
  const again = () => sheaf(['submit', path, '--url', gateway.url, '--failed', path]);
  expect(await again()).toMatchObject({ code: 1, stderr: expect.stringContaining('1 succeeded, 1 failed') });
  service.reset((_, response) => response.end());
  expect([(await again()).code, readFileSync(path, 'utf8')]).toEqual([0, '']);
  expect(service.seen).toMatchObject([{ url: '/b?status=500', headers: { 'x-who': 'me' } }]);
});

test('when the gateway cannot be reached, every call has failed as never sent', async () => {
  const failed = join(scratch(), 'failed');
  const { code, stdout, stderr } = await sheaf(['submit', '-', '--url', await closedPort(), '--failed', failed], {
    input: GOOD,
  });
  expect([code, parsed(stdout)[0].outcome, readFileSync(failed, 'utf8'), stderr]).toEqual([
    1,
    'never-sent',
    GOOD,
    expect.stringContaining('ECONNREFUSED'),
  ]);
});

describe('at Ctrl-C', () => {
  async function interrupted(calls, ...flags) {
    const failed = join(scratch(), 'failed');
    const args = [SHEAF, 'submit', fileWith(jsonLines(calls)), '--url', gateway.url, '--failed', failed, ...flags];
    const child = spawn(process.execPath, args);
    await once(child.stdout, 'readable');
    child.kill('SIGINT');
    await once(child.stderr, 'readable');
    const ended = Promise.all([textOf(child.stdout), textOf(child.stderr), once(child, 'exit')]).then(
      ([stdout, stderr, [code]]) => ({
        code,
        stderr,
        outcomes: parsed(stdout).map(({ outcome }) => outcome),
        failed: parsed(readFileSync(failed, 'utf8')),
      }),
    );
    return { child, ended };
  }

  test('the batch under way is finished, and no other starts', async () => {
    const held = gate();
    service.handle = (seen, response) =>
      seen.path === '/a' ? echo(seen, response) : held.opened.then(() => echo(seen, response));
    const { ended } = await interrupted(
      ['/a', '/b', '/c', '/d'].map((uri) => get(uri)),
      '--batch-size',
      '2',
    );
    held.open();
    expect(await ended).toMatchObject({
      code: 1,
      outcomes: ['answered', 'answered', 'never-sent', 'never-sent'],
      failed: [get('/c'), get('/d')],
    });
    expect(service.urls()).toEqual(['/a', '/b']);
  });

  test('a second one breaks the batch off, and every call is still accounted for', async () => {
    service.handle = (seen, response) => seen.path === '/a' && echo(seen, response);
    const { child, ended } = await interrupted([get('/a'), ...times(150, () => get('/hung'))]);
    child.kill('SIGINT');
    expect(await ended).toEqual({
      code: 1,
      outcomes: ['answered', ...times(99, () => 'unknown'), ...times(51, () => 'never-sent')],
      failed: times(150, () => get('/hung')),
      stderr: expect.stringContaining('Check before you send it again'),
    });
  });
});

test('more threads than the gateway allows is bad input', async () => {
  expect(await sheaf(['submit', '-', '--url', gateway.url, '--threads', '20'], { input: GOOD })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('threads: must be'),
  });
});

test('--sigv4 signs with the usual AWS settings', async () => {
  await sheaf(['submit', '-', '--url', service.url, '--sigv4', 'eu-west-1'], { input: GOOD });
  expect(service.seen[0].headers.authorization).toMatch(
    /^AWS4-HMAC-SHA256 Credential=local\/\d+\/eu-west-1\/execute-api\//,
  );
});

test.each([
  ['', true],
  ['1', false],
])('on a terminal there is a bar; with NO_COLOR=%j it is coloured: %s', async (NO_COLOR, isColoured) => {
  const terminal = 'data:text/javascript,process.stderr.isTTY=true';
  const args = [
    '--import',
    terminal,
    SHEAF,
    'submit',
    fileWith(jsonLines([get('/a'), get('/b?ms=500')])),
    '--url',
    gateway.url,
  ];
  const { stderr } = await run(process.execPath, args, { env: { NO_COLOR, TERM: 'xterm' } });
  expect([/█+░+.* 1\/2/.test(stderr), stderr.includes('[32m')]).toEqual([true, isColoured]);
});

test('a repeated --header keeps each value', async () => {
  await sheaf(['submit', '-', '--url', gateway.url, '--header', 'X-A: 1', '--header', 'x-a: 2'], { input: GOOD });
  expect(service.seen[0].headers['x-a']).toBe('1, 2');
});
