import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, symlinkSync } from 'node:fs';
import { createServer } from 'node:http';
import { join, resolve } from 'node:path';
import { parse } from 'yaml';
import { listen, localAws } from '../../examples/loopback.ts';
import { managed, scratch } from '../support/cleanup.ts';
import { run, sheaf, startGateway } from '../support/gateway.ts';
import { send } from '../support/http.ts';

const MODULES = resolve('tests/offline/node_modules');
const SERVERLESS = join(MODULES, '.bin/serverless');
const API_KEY = 'a-made-up-key-for-the-report';

/** serverless-offline does not tell which port it has got for 0, so it is given ones that were free just now. */
async function freeUrls(count) {
  const servers = await Promise.all(Array.from({ length: count }, () => listen(createServer())));
  await Promise.all(servers.map((server) => server.stop()));
  return servers.map(({ url }) => url);
}

async function startOffline(cwd, env) {
  const [api, lambda] = await freeUrls(2);
  const ports = ['--httpPort', new URL(api).port, '--lambdaPort', new URL(lambda).port];
  const flags = ['--host', '127.0.0.1', ...ports, '--noPrependStageInUrl', '--useInProcess'];
  const child = spawn(SERVERLESS, ['offline', 'start', ...flags], { cwd, env: { ...process.env, ...env } });
  const exited = once(child, 'exit');
  managed({ stop: () => child.kill('SIGKILL') && exited });
  let output = '';
  await new Promise((ready, fail) => {
    exited.then(() => fail(new Error(`serverless-offline has ended:\n${output}`)));
    for (const stream of [child.stdout, child.stderr]) {
      stream.on('data', (chunk) => {
        output += chunk;
        if (output.includes('Server ready')) ready(undefined);
      });
    }
  });
  return { api, lambda };
}

let api;
let gateway;
let report;
beforeAll(async () => {
  const root = scratch();
  const project = join(root, 'project');
  const env = { HOME: root, API_KEY };
  cpSync('tests/offline/project', project, { recursive: true });
  symlinkSync(MODULES, join(root, 'node_modules'));
  expect(await run(SERVERLESS, ['package'], { cwd: project, env })).toMatchObject({ code: 0 });

  const offline = await startOffline(project, env);
  api = offline.api;
  const template = join(project, '.serverless/cloudformation-template-update-stack.json');
  const { stdout, stderr } = await sheaf(['import', template, '--url', api]);
  report = stderr;
  gateway = await startGateway(parse(stdout), { env: localAws(offline.lambda) });
}, 180_000);

const as = (name) => ({ Authorization: `Bearer ${name}` });
const CALLS = [
  [200, 'GET', '/todos'],
  [200, 'GET', '/todos?tag=a&tag=b&q=x%20y'],
  [200, 'GET', '/todos/7'],
  [200, 'GET', '/todos/latest'],
  [201, 'POST', '/todos', as('ann'), { title: 'Mäh' }],
  [200, 'DELETE', '/todos/7', as('ann')],
  [200, 'DELETE', '/todos', as('ann')],
  [403, 'DELETE', '/todos/7', as('bob')],
  [401, 'DELETE', '/todos', as('eve')],
  [401, 'POST', '/todos', {}, { title: 'Moo' }],
  [200, 'PATCH', '/files/a/b.txt', {}, { size: 3 }],
  [200, 'GET', '/report', { 'X-Api-Key': API_KEY }],
  [403, 'GET', '/report'],
  [200, 'GET', '/notes/3'],
  [200, 'GET', '/notes/3?tag=a&tag=b', { Cookie: 'a=1; b=2' }],
  [202, 'PUT', '/notes/3', {}, { text: 'Hay' }],
  [404, 'GET', '/nowhere'],
].map(([status, method, url, headers = {}, body = undefined]) => ({ status, method, url, headers, body }));

/** Each gateway words a refusal in its own way. */
const essence = (status, headers, body) => (status >= 400 ? { status } : { status, name: headers['x-function'], body });

async function ask(base, { method, url, headers, body }) {
  const reply = await send(base, url, { method, headers, json: body });
  return { ...essence(reply.status, reply.headers, reply.json), cookies: reply.headers['set-cookie'] };
}

test('every route goes to its function, but for the one that needs an API key', () => {
  expect(report).toContain("GET /report → the API's URL: it needs an API key");
  expect(report).toContain("10 routes: 9 to functions, 1 through the API's URL, 0 left out.");
});

test.each(CALLS)('$method $url gets the same $status through Sheaf as directly', async (call) => {
  const direct = await ask(api, call);
  expect(direct.status).toBe(call.status);
  expect(await ask(gateway.url, call)).toEqual(direct);
});

test('in one batch, each call gets what it gets directly', async () => {
  const expected = [];
  for (const call of CALLS) expected.push({ ...(await ask(api, call)), cookies: undefined });
  const requests = CALLS.map(({ status: _, ...call }, index) => ({ id: String(index), ...call }));
  const { responses } = (await gateway.post('/$batch', { requests })).json;
  const results = responses
    .toSorted((a, b) => a.id - b.id)
    .map(({ status, headers, body }) => essence(status, Object.fromEntries(new Headers(headers)), body));
  expect(results).toEqual(expected);
});
