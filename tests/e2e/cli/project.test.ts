import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { scratch } from '../../support/cleanup.ts';
import { configFile, run, sheaf } from '../../support/gateway.ts';

describe('sheaf check', () => {
  const services = [
    { name: 'farm', url: 'https://farm.example/base/', routes: [{ prefix: '/farm' }] },
    { name: 'bills', function: 'bills-prod', enabled: false, routes: [{ prefix: '/farm/bills', method: 'GET' }] },
  ];

  test.each([
    [[], 0, 'The config is valid: 2 services, 2 routes.'],
    [
      ['/farm/goats?x=1'],
      0,
      'GET /farm/goats → service "farm" by the route ANY /farm: https://farm.example/base/farm/goats',
    ],
    [
      ['/farm/bills/7'],
      0,
      'GET /farm/bills/7 → service "bills" (disabled) by the route GET /farm/bills: function bills-prod',
    ],
    [
      ['post', '/farm/bills'],
      0,
      'POST /farm/bills → service "farm" by the route ANY /farm: https://farm.example/base/farm/bills\n' +
        'In a unit: undone by a DELETE of its Location, or of the id in its reply (by convention, as the service has no "resources").',
    ],
    [['POST', '/farm/$batch'], 0, 'POST /farm/$batch → Sheaf itself, as a json-batch batch'],
    [['/farmer'], 1, 'GET /farmer → no route'],
  ])('%j', async (args, code, line) => {
    expect(await sheaf(['check', '--config', configFile({ services }), ...args], { cwd: scratch() })).toEqual({
      code,
      stdout: `${line}\n`,
      stderr: '',
    });
  });

  test('it says when retrying is only half set', async () => {
    const { code, stdout } = await sheaf(['check', configFile({ services: [{ ...services[0], retryAttempts: 2 }] })]);
    expect([code, stdout]).toEqual([0, expect.stringContaining('"farm" retries nothing')]);
  });

  test('a wrong config exits 2, with the likely fix', async () => {
    expect(await sheaf(['check', configFile({ service: [] })])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('did you mean "services"?'),
    });
  });
});

describe('sheaf init', () => {
  test('its project passes the check, and packages', async () => {
    const cwd = join(scratch(), 'My Gateway');
    expect((await sheaf(['init', cwd])).code).toBe(0);
    const { dependencies } = JSON.parse(readFileSync(join(cwd, 'package.json')));
    mkdirSync(join(cwd, 'node_modules'));
    symlinkSync(
      resolve(cwd, dependencies['sheaf-gateway'].replace('file:', '')),
      join(cwd, 'node_modules/sheaf-gateway'),
    );

    expect((await sheaf(['check'], { cwd })).code).toBe(0);
    expect((await run(resolve('node_modules/.bin/serverless'), ['package'], { cwd })).code).toBe(0);
    expect((await run('unzip', ['-l', '.serverless/my-gateway.zip'], { cwd })).stdout).toContain(
      'build/sheaf/gateway.js',
    );
  });

  test('it keeps what is there', async () => {
    const cwd = scratch();
    const manifest = { name: 'mine', scripts: { start: 'mine' }, devDependencies: { 'sheaf-gateway': '1' } };
    writeFileSync(join(cwd, 'package.json'), `\ufeff${JSON.stringify(manifest)}`);
    writeFileSync(join(cwd, 'sheaf.yml'), 'mine');
    await sheaf(['init'], { cwd });
    expect(JSON.parse(readFileSync(join(cwd, 'package.json')))).toMatchObject({
      ...manifest,
      scripts: { start: 'mine', deploy: 'serverless deploy' },
    });
    expect([readFileSync(join(cwd, 'sheaf.yml'), 'utf8'), (await sheaf(['init'], { cwd })).code]).toEqual(['mine', 2]);
  });
});
