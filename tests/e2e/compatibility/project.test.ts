import { appendFileSync, cpSync, existsSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { scratch } from '../../support/cleanup.ts';
import { run, sheaf } from '../../support/gateway.ts';
import { errorsIn, rightsOf } from '../../support/template.ts';

// An upgrade changes the package under a project, and leaves the files that `sheaf init` once wrote as they are.

function upgradedProject() {
  const cwd = scratch();
  cpSync('tests/fixtures/c7a81ea/project', cwd, { recursive: true });
  const installed = join(cwd, 'node_modules/sheaf-gateway');
  mkdirSync(installed, { recursive: true });
  // Only what the package ships.
  for (const name of ['package.json', ...JSON.parse(readFileSync('package.json', 'utf8')).files])
    cpSync(name, join(installed, name), { recursive: true });
  symlinkSync(resolve('node_modules'), join(installed, 'node_modules'));
  return cwd;
}

async function packaged(parameters = {}, addedConfig = '') {
  const cwd = upgradedProject();
  appendFileSync(join(cwd, 'sheaf.yml'), addedConfig);
  const flags = Object.entries(parameters).map(([name, value]) => `--param=${name}=${value}`);
  expect(await run(resolve('node_modules/.bin/serverless'), ['package', ...flags], { cwd })).toMatchObject({ code: 0 });
  const template = readFileSync(join(cwd, '.serverless/cloudformation-template-update-stack.json'), 'utf8');
  expect(template).not.toContain('${sheaf:');
  return { cwd, resources: JSON.parse(template).Resources };
}

const FUNCTIONS = ['Gateway', 'Recovery', 'Management'];
const propertiesOf = (resources, type) =>
  Object.values(resources)
    .filter(({ Type }) => Type === type)
    .map(({ Properties }) => Properties);
const authorizationOf = (resources) => resources.ApiGatewayMethodProxyVarAny.Properties.AuthorizationType;
const grantOf = (role, action) =>
  role.Properties.Policies[0].PolicyDocument.Statement.find(({ Action }) => [Action].flat().includes(action));

describe('the project that "sheaf init" wrote in c7a81ea', () => {
  test('finds the plugin, the schema and the page that it names', () => {
    const cwd = upgradedProject();
    const text = ['serverless.yml', 'sheaf.yml'].map((name) => readFileSync(join(cwd, name), 'utf8')).join('\n');
    expect(text.match(/node_modules\/\S+/g).filter((path) => existsSync(join(cwd, path)))).toEqual([
      'node_modules/sheaf-gateway/dist/serverless-plugin.cjs',
      'node_modules/sheaf-gateway/dist/sheaf.schema.json',
      'node_modules/sheaf-gateway/docs/configuration.md',
    ]);
  });

  test('passes the check', async () => {
    expect(await sheaf(['check', 'GET', '/orchard/v1/rows'], { cwd: upgradedProject() })).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('https://orchard.internal.example/orchard/v1/rows'),
    });
  });

  test('packages, with its grants, and with three handlers that load from the zip', async () => {
    const { cwd, resources } = await packaged();
    expect(authorizationOf(resources)).toBe('AWS_IAM');
    expect(propertiesOf(resources, 'AWS::Lambda::Url')).toEqual([]);
    for (const name of FUNCTIONS)
      expect(JSON.stringify(grantOf(resources[`${name}Role`], 'lambda:InvokeFunction'))).toContain('weather-prod');
    for (const name of ['Recovery', 'Management']) {
      const key = { Ref: 'SecretKey' };
      expect(grantOf(resources[`${name}Role`], 'secretsmanager:GetSecretValue').Resource).toContainEqual(key);
      expect(resources[`${name}LambdaFunction`].Properties.Environment.Variables.SHEAF_SECRET_ID).toEqual(key);
    }

    const task = scratch();
    expect((await run('unzip', ['-q', '.serverless/my-gateway.zip', '-d', task], { cwd })).code).toBe(0);
    for (const name of FUNCTIONS) {
      const [file, exported] = resources[`${name}LambdaFunction`].Properties.Handler.split('.');
      const program = `globalThis.awslambda = { streamifyResponse: (handler) => handler };
        import('./${file}.js').then((module) => console.log(typeof module.${exported}));`;
      expect(await run(process.execPath, ['-e', program], { cwd: task, env: { SHEAF_TABLE: 'sheaf' } })).toMatchObject({
        code: 0,
        stdout: 'function\n',
      });
    }
  });

  test('gets a worker, in its network, from jobs: true alone', async () => {
    const { cwd, resources } = await packaged({ vpc: 'subnet-0a1b2c3d,sg-0a1b2c3d' }, '\njobs: true\n');
    expect(errorsIn({ templatePath: join(cwd, '.serverless/cloudformation-template-update-stack.json') })).toEqual([]);
    expect(resources.WorkerLambdaFunction.Properties).toMatchObject({
      VpcConfig: { SubnetIds: ['subnet-0a1b2c3d'] },
      Environment: { Variables: { SHEAF_TABLE: { Ref: 'Table' }, SHEAF_SECRET_ID: { Ref: 'SecretKey' } } },
    });
    expect(JSON.stringify(resources.WorkerRole)).toMatch(/VPCAccess/);
    expect(rightsOf(resources.WorkerRole).join()).toContain('weather-prod');
    for (const role of [resources.GatewayRole, resources.RecoveryRole]) {
      expect(rightsOf(role)).toContain('dynamodb:PutItem,DeleteItem Table jobs');
      expect(rightsOf(role)).toContainEqual(expect.stringMatching(/^dynamodb:GetItem\S*Query\S* Table$/));
    }
    expect((await run('unzip', ['-l', '.serverless/my-gateway.zip'], { cwd })).stdout).toContain('sheaf/worker.js');
  });

  // `${sheaf:vpc, null}` and `${sheaf:authorizer, null}` would package even if the plugin had forgotten them.
  test('packages with each of its parameters', async () => {
    const auth = 'arn:aws:cognito-idp:us-east-1:123456789012:userpool/us-east-1_a1';
    const { resources } = await packaged({ auth, functionUrl: true, vpc: 'subnet-0a1,sg-0c3' });
    expect(authorizationOf(resources)).toBe('COGNITO_USER_POOLS');
    expect(propertiesOf(resources, 'AWS::Lambda::Url')).toMatchObject([
      { AuthType: 'AWS_IAM', InvokeMode: 'RESPONSE_STREAM' },
    ]);
    for (const name of FUNCTIONS) {
      const { VpcConfig } = resources[`${name}LambdaFunction`].Properties;
      expect(VpcConfig).toMatchObject({ SubnetIds: ['subnet-0a1'], SecurityGroupIds: ['sg-0c3'] });
      expect(JSON.stringify(resources[`${name}Role`].Properties.ManagedPolicyArns)).toContain('VPCAccess');
    }
  });
});
