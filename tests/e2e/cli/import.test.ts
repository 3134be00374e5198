import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse, stringify } from 'yaml';
import { API_URL, arn, calls, exported, needs } from '../../core/import/definitions.ts';
import { scratch } from '../../support/cleanup.ts';
import { sheaf, startGateway } from '../../support/gateway.ts';
import { startService } from '../../support/service.ts';

const BARN = exported({
  '/cows': { get: calls('list'), post: calls('add', needs('staff')) },
  '/hay': { get: calls('hay', needs('key')), delete: calls('hay', needs('sigv4')) },
});

const CONFIG = `authorizers:
  - name: staff
    type: token
    function: ${arn('auth')}
    api: a1b2c3/prod
services:
  - name: list
    function: ${arn('list')}
    routes:
      - { method: GET, path: /cows }
  - name: add
    function: ${arn('add')}
    authorizer: staff
    routes:
      - { method: POST, path: /cows }
  - name: barn-api
    url: ${API_URL}
    routes:
      - { method: GET, path: /hay }
`;

function saved(content) {
  const path = join(scratch(), 'api');
  writeFileSync(path, content);
  return path;
}
const importing = (content, ...flags) => sheaf(['import', saved(content), ...flags]);

test('the config goes to standard output, and a line for each route to standard error', async () => {
  const { code, stdout, stderr } = await importing(JSON.stringify(BARN));
  expect({ code, stdout }).toEqual({ code: 0, stdout: CONFIG });
  expect(stderr.split('\n').slice(0, 5)).toEqual([
    'GET /cows → function: list, open to all, as in the API',
    'POST /cows → function: add, guarded by staff',
    "GET /hay → the API's URL: it needs an API key",
    expect.stringContaining('DELETE /hay → left out: it is under IAM'),
    "4 routes: 2 to functions, 1 through the API's URL, 1 left out.",
  ]);
  const checked = await sheaf(['check', '--config', saved(stdout), '--data-dir', scratch(), 'POST', '/cows']);
  expect(checked.stdout).toContain('if the authorizer "staff" admits it');
});

test("the report warns of an authorizer that lacks the API's id, and of no other", async () => {
  const warning = /policies of "staff".*"api: ID\/STAGE"/;
  expect((await importing(JSON.stringify(BARN), '--url', 'https://barn.example')).stderr).toMatch(warning);
  expect((await importing(JSON.stringify(BARN))).stderr).not.toMatch(warning);
});

test.each([
  ['YAML', stringify(BARN)],
  ['YAML with CRLF and a repeated key', `openapi: 3.0.0\n${stringify(BARN)}`.replaceAll('\n', '\r\n')],
  ['JSON with a byte-order mark', `\ufeff${JSON.stringify(BARN, null, '\t')}`],
  ['JSON in UTF-16', Buffer.from(`\ufeff${JSON.stringify(BARN)}`, 'utf16le')],
])('%s gives the same config', async (_, content) => {
  expect((await importing(content)).stdout).toBe(CONFIG);
});

test('a gateway serves what --url has imported, and nothing else', async () => {
  const service = await startService();
  const plain = { openapi: '3.0.3', servers: [{ url: 'https://old.example' }], paths: { '/cows/{id}': { get: {} } } };
  const { stdout } = await importing(stringify(plain), '--url', `${service.url}/v1/`);
  expect(parse(stdout).services[0].url).toBe(`${service.url}/v1`);
  const gateway = await startGateway(parse(stdout));
  const { json } = await gateway.post('/$batch', {
    requests: ['/cows/7', '/hay'].map((url) => ({ id: url, method: 'GET', url })),
  });
  expect(Object.fromEntries(json.responses.map(({ id, status }) => [id, status]))).toEqual({
    '/cows/7': 200,
    '/hay': 404,
  });
});

test.each(
  [
    ['serverless package', 'service: barn\nprovider:\n  name: aws\n'],
    ['aws apigateway get-export', 'Resources:\n  Cows:\n    Type: AWS::Serverless::Function\n    Role: !Ref Role\n'],
    ['aws apigateway get-export', 'resource "aws_api_gateway_rest_api" "barn" {\n  body: a: b\n}'],
    ['aws apigateway get-export', JSON.stringify(exported({}, { paths: {} })), '--url', API_URL],
    ['--url: must be an http or https URL', JSON.stringify(BARN), '--url', 'barn.example'],
  ].map(([message, ...args]) => [message, args]),
)('bad input exits 2 with "%s", and prints no config', async (message, args) => {
  expect(await importing(...args)).toEqual({ code: 2, stdout: '', stderr: expect.stringContaining(message) });
});
