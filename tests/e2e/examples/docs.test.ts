import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { readConfig } from '../../../adapters/config-file.ts';
import { METRICS } from '../../../core/telemetry/metrics.ts';
import { scratch } from '../../support/cleanup.ts';
import { blocksIn, EXAMPLE_URL, pages, startExample, TUTORIAL } from '../../support/docs.ts';
import { run, SHEAF } from '../../support/gateway.ts';
import { send } from '../../support/http.ts';

const MANAGEMENT = 'docs/management.md';

let url;
beforeAll(async () => {
  ({ url } = await startExample({ SHEAF_ADMIN_PASSWORD: 'change-me' }));
});

const local = (code) => code.replaceAll(EXAMPLE_URL, url).replaceAll('npx sheaf', `node ${SHEAF}`);
const bash = (code, env = {}) => run('bash', ['-ec', local(code)], { cwd: scratch(), env: { no_proxy: '*', ...env } });

test.each(
  blocksIn('sh').filter(({ page, code }) => code.includes(EXAMPLE_URL) && ![MANAGEMENT, TUTORIAL].includes(page)),
)('a command in $page does what the page says', async ({ code, output }) => {
  // Where no output is shown, the request and each of its calls must succeed.
  const { code: exitCode, stdout } = await bash(output ? code : code.replace('curl', 'curl --fail'));
  expect(exitCode).toBe(0);
  if (output) expect(JSON.parse(stdout)).toEqual(JSON.parse(output));
  else expect(stdout).not.toMatch(/(?:"status":|HTTP\/1\.1 )[345]/);
});

const programs = blocksIn('js').filter(({ page }) => page !== TUTORIAL);
test.each(programs)('a program in $page prints what the page says', async ({ code, output }) => {
  const printed = await run(process.execPath, ['--no-deprecation', '--input-type=module'], {
    input: local(code),
    env: { no_proxy: '*' },
  });
  expect(printed).toEqual({ code: 0, stdout: output, stderr: '' });
});

test("the operator's commands work, in the order of their page", async () => {
  const stuck = { method: 'delete', uri: '/orchard/v1/rows/south/cedar', vars: [{ name: 'x', path: '$.none' }] };
  const { json } = await send(url, '/composite/v1/composite', { method: 'POST', json: { requests: [stuck] } });
  const script = blocksIn('sh')
    .filter(({ page }) => page === MANAGEMENT)
    .map(({ code }) => code)
    .join('');
  const { stdout } = await bash(script, { UNIT: json.unitId });
  const codes = [...stdout.matchAll(/"responseCode":(\d+)/g)].map(([, code]) => Number(code));
  // Nothing can bring back what was deleted, so that rollback stays incomplete.
  expect(codes).toEqual([...Array(9).fill(200), 502, 200]);
  expect(stdout).toContain(`"id":"${json.unitId}","state":"stuck"`);
});

test.each(blocksIn('yaml'))('a config in $page is valid', ({ code }) => {
  const path = join(scratch(), 'sheaf.yml');
  writeFileSync(path, code);
  expect(readConfig(path).services).not.toEqual([]);
});

test('every config key and every metric is documented', () => {
  const keysIn = ({ properties = {}, items }) =>
    items ? keysIn(items) : Object.entries(properties).flatMap(([key, inner]) => [key, ...keysIn(inner)]);
  const keys = keysIn(JSON.parse(readFileSync('dist/sheaf.schema.json', 'utf8'))).filter((key) => key !== '$schema');
  const names = [...keys, ...Object.keys(METRICS).map((name) => `sheaf_${name}`)];
  const firstCells = [...pages.values()]
    .join('')
    .match(/^\|[^|]*/gm)
    .join();
  expect(names).toContain('maxThreads');
  expect(names.filter((name) => !firstCells.includes(`\`${name}\``))).toEqual([]);
});

test.each([...pages])('the links in %s lead somewhere', (page, text) => {
  const anchorsIn = (path) =>
    (pages.get(path).match(/^#+ .*/gm) ?? []).map((heading) =>
      heading
        .toLowerCase()
        .replace(/^#+ |[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = [...text.matchAll(/]\(([^)#]*)(?:#([^)]*))?\)/g)].filter(([, file, anchor]) => {
    const path = file ? join(dirname(page), file) : page;
    return !existsSync(path) || (anchor !== undefined && !anchorsIn(path).includes(anchor));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});
