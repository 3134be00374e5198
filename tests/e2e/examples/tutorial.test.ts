import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { startProcess } from '../../../examples/serve-process.ts';
import { managed, scratch } from '../../support/cleanup.ts';
import { EXAMPLE_URL, pages, TUTORIAL } from '../../support/docs.ts';
import { run, SHEAF, startGateway } from '../../support/gateway.ts';
import { closedPort, reply, startService } from '../../support/service.ts';
import { signatureOf } from '../../support/signature.ts';

const blocks = [...pages.get(TUTORIAL).matchAll(/(?:as `([\w.]+)`:\n\n)?^```(\w+)\n(.*?)^```/gms)];

/** What the page's `npm install` lines would fetch. */
const INSTALLED = {
  'sheaf-gateway': '.',
  '.bin/sheaf': SHEAF,
  '.bin/serverless': 'node_modules/.bin/serverless',
  '@aws-sdk/credential-provider-node': 'node_modules/@aws-sdk/credential-provider-node',
};

/** Stands in for a stage under IAM. */
const startStage = (gateway) =>
  startService(async (seen, response) => {
    if (seen.headers.authorization !== (await signatureOf(seen, 'execute-api', 'eu-west-1').catch(() => '')))
      return reply(response, 403, { message: 'the signature does not match' });
    const { status, json } = await gateway.post(seen.url.replace(/^\/prod/, ''), JSON.parse(seen.text));
    reply(response, status, json);
  });

test('the tutorial works from its first step to its last, but for the deployment', async () => {
  const cwd = scratch();
  for (const [name, target] of Object.entries(INSTALLED)) {
    mkdirSync(dirname(join(cwd, 'node_modules', name)), { recursive: true });
    symlinkSync(resolve(target), join(cwd, 'node_modules', name));
  }
  const { port } = new URL(await closedPort());
  const scripts = () => JSON.parse(readFileSync(join(cwd, 'package.json'))).scripts;
  const env = { no_proxy: '*', npm_config_offline: 'true', npm_config_update_notifier: 'false' };
  let gateway;
  let stage;

  async function perform(command) {
    if (command.startsWith('npm install')) return;
    if (command.includes('deploy')) {
      expect(scripts().deploy).toBe('serverless deploy');
      stage = await startStage(gateway);
    } else if (command === 'node service.mjs') {
      managed(await startProcess([join(cwd, 'service.mjs')]));
    } else if (command === 'npm start') {
      expect(scripts().start).toBe('sheaf serve');
      gateway = await startGateway(undefined, { flags: ['--config', join(cwd, 'sheaf.yml')] });
    } else {
      const local = command.replace(EXAMPLE_URL, gateway?.url).replace(/https:\/\/[^/\s]+/, stage?.url);
      const result = await run('bash', ['-ec', local], { cwd, env });
      expect({ command, ...result }).toMatchObject({ code: 0 });
      return result.stdout;
    }
  }

  let printed;
  for (const [, file, language, code] of blocks) {
    if (file) writeFileSync(join(cwd, file), code.replaceAll('3000', port));
    else if (language === 'json') expect(JSON.parse(printed)).toMatchObject(JSON.parse(code));
    else if (language === 'text') expect(printed).toBe(code);
    else for (const command of code.trim().split(/\n(?=[a-z])/)) printed = await perform(command);
  }

  expect(stage.lines()).toEqual(['POST /prod/$batch']);
  expect((await gateway.send('/_sheaf/console')).status).toBe(200);
  const packed = await run('unzip', ['-p', '.serverless/*.zip', 'build/sheaf/config.json'], { cwd });
  expect(packed.stdout).toContain('https://library.example.com');
  const forged = { cwd, env: { ...env, AWS_SECRET_ACCESS_KEY: 'wrong' } };
  expect((await run(process.execPath, ['call.mjs', `${stage.url}/prod`], forged)).stderr).toContain('answered 403');
});
