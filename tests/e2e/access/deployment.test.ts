import { cpSync, readdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { deploymentOf } from '../../../cli/deployment/variables.ts';
import { parseConfig } from '../../../core/config/parse.ts';
import { startProcess } from '../../../examples/serve-process.ts';
import { managed, scratch } from '../../support/cleanup.ts';
import { configFile, get, only, SUBMIT } from '../../support/gateway.ts';
import { send } from '../../support/http.ts';
import { packageWith } from '../../support/package.ts';
import { startService } from '../../support/service.ts';

const authorizers = [{ name: 'staff', type: 'token', function: 'auth-prod' }];
const todos = { name: 'todos', function: 'todos-prod', routes: [{ path: '/todos', authorizer: 'staff' }] };
const api = { name: 'api', url: 'https://a1b2c3.execute-api.eu-west-1.amazonaws.com/prod', sign: 'execute-api' };
const url = { name: 'url', url: 'https://abc.lambda-url.eu-west-1.on.aws', sign: 'lambda' };

test('the roles gain just the rights that the config needs', async () => {
  const signed = [api, url].map((service) => ({ ...service, authorizer: 'staff' }));
  const { resources } = await packageWith({ authorizers, services: [todos, ...signed] }, { auth: 'none' });
  const added = (role) =>
    resources[role].Properties.Policies.slice(1)
      .flatMap(({ PolicyDocument }) => PolicyDocument.Statement)
      .map(({ Action, Resource, Condition = {} }) =>
        [Action, ...Resource.map((arn) => arn['Fn::Sub'].replace(/\$\{AWS::(\w+)\}/g, '$1'))]
          .concat(Object.values(Condition).flatMap(Object.keys))
          .join(' '),
      );
  const signing = [
    'execute-api:Invoke arn:Partition:execute-api:eu-west-1:*:a1b2c3/prod/* arn:Partition:execute-api:eu-west-1:*:a1b2c3/$default/*/prod/*',
    'lambda:InvokeFunctionUrl arn:Partition:lambda:eu-west-1:AccountId:function:* lambda:FunctionUrlAuthType',
    'lambda:InvokeFunction arn:Partition:lambda:eu-west-1:AccountId:function:* lambda:InvokedViaFunctionUrl',
  ];
  expect(['GatewayRole', 'RecoveryRole', 'ManagementRole'].map(added)).toEqual([
    ['lambda:InvokeFunction arn:Partition:lambda:Region:AccountId:function:auth-prod', ...signing],
    signing,
    signing,
  ]);
});

test.each([
  ['a function with one open route', { ...todos, routes: [...todos.routes, { path: '/status' }] }],
  ['a route that opts out', { ...todos, authorizer: 'staff', routes: [{ path: '/status', authorizer: 'none' }] }],
  ['a signed service', { ...api, routes: [{ prefix: '/' }] }],
])('under auth=none, %s needs allowAnonymous', (_, service) => {
  const deploy = (more) =>
    deploymentOf(parseConfig({ authorizers, services: [{ ...service, ...more }] }), { auth: 'none' });
  expect(() => deploy({})).toThrow('allowAnonymous');
  expect(() => deploy({ allowAnonymous: true })).not.toThrow();
});

test('a plain batch runs without the code of authorizers and signing', async () => {
  const root = scratch();
  cpSync('package.json', join(root, 'package.json'));
  symlinkSync(resolve('node_modules'), join(root, 'node_modules'));
  const files = readdirSync('dist').filter((name) => name.endsWith('.js'));
  for (const name of files) cpSync(join('dist', name), join(root, name));
  for (const mark of ['spell it plainly', 'jwtVerify', 'no AWS credentials to sign with']) {
    const holders = files.filter((name) => readFileSync(join('dist', name), 'utf8').includes(mark));
    expect([mark, holders.length]).toEqual([mark, 1]);
    rmSync(join(root, holders[0]));
  }
  const config = configFile(only(await startService(), { routes: [{ path: '/todos/{id}' }] }));
  const flags = ['--config', config, '--port', '0', '--data-dir', scratch()];
  const gateway = managed(await startProcess([join(root, 'sheaf.js'), 'serve', ...flags]));
  const { json } = await send(gateway.url, SUBMIT, { method: 'POST', json: { requests: [get('/todos/7')] } });
  expect(json).toMatchObject([{ status: 200 }]);
});
