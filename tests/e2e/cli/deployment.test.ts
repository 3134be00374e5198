import { statSync } from 'node:fs';
import { run } from '../../support/gateway.ts';
import { packageWith } from '../../support/package.ts';
import { errorsIn } from '../../support/template.ts';

const web = { name: 'web', url: 'https://web.example', routes: [{ prefix: '/' }] };
const ARN = 'arn:aws:lambda:eu-west-1:111122223333:function:ledger:live';
const functions = [
  { name: 'billing', function: 'billing-prod' },
  { name: 'ledger', function: ARN },
];

const ofType = (resources, type) =>
  Object.values(resources)
    .filter(({ Type }) => Type === type)
    .map(({ Properties }) => Properties);
const methodsTo = (resources, name) =>
  ofType(resources, 'AWS::ApiGateway::Method').filter(({ Integration }) => JSON.stringify(Integration).includes(name));
const statementsOf = (role) => role.Properties.Policies.flatMap(({ PolicyDocument }) => PolicyDocument.Statement);
const allowed = (role, action) =>
  statementsOf(role)
    .filter(({ Action }) => [Action].flat().includes(action))
    .flatMap(({ Resource }) => Resource);

describe('by default', () => {
  let packaged;
  beforeAll(async () => {
    packaged = await packageWith({ services: [web, ...functions] });
  });

  test('the template is valid, and packaging has nothing to warn of', () => {
    expect(packaged.output).not.toMatch(/warning/i);
    expect(errorsIn(packaged)).toEqual([]);
  });

  test('a regional REST API streams every path from nodejs24.x, under IAM', () => {
    const { resources } = packaged;
    expect(resources.ApiGatewayRestApi.Properties).toMatchObject({
      EndpointConfiguration: { Types: ['REGIONAL'] },
      BinaryMediaTypes: ['*/*'],
    });
    expect(resources.GatewayLambdaFunction.Properties.Runtime).toBe('nodejs24.x');
    const methods = methodsTo(resources, 'GatewayLambdaFunction');
    expect(methods).toHaveLength(2);
    for (const { HttpMethod, AuthorizationType, Integration } of methods) {
      expect([HttpMethod, AuthorizationType, Integration.ResponseTransferMode, Integration.TimeoutInMillis]).toEqual([
        'ANY',
        'AWS_IAM',
        'STREAM',
        900_000,
      ]);
      expect(JSON.stringify(Integration.Uri)).toMatch(/2021-11-15.*response-streaming-invocations/);
    }
    expect(ofType(resources, 'AWS::Lambda::Url')).toEqual([]);
  });

  test('the gateway may invoke just the functions in the config', () => {
    expect(allowed(packaged.resources.GatewayRole, 'lambda:InvokeFunction')).toEqual([
      { 'Fn::Sub': expect.stringMatching(/:function:billing-prod$/) },
      ARN,
    ]);
  });

  test('recovery runs every minute, and the management API is a function with a role of its own', () => {
    const { resources } = packaged;
    expect(ofType(resources, 'AWS::Events::Rule')).toMatchObject([{ ScheduleExpression: 'rate(1 minute)' }]);
    expect(methodsTo(resources, 'ManagementLambdaFunction')).toMatchObject([{ AuthorizationType: 'NONE' }]);
    expect(resources.ManagementLambdaFunction.Properties.Role).toEqual({ 'Fn::GetAtt': ['ManagementRole', 'Arn'] });
  });

  test('the gateway can neither write the managed config nor read a secret', () => {
    const role = packaged.resources.GatewayRole;
    const writing = statementsOf(role).filter(({ Action }) => Action?.includes('dynamodb:PutItem'));
    expect(writing.map(({ Condition }) => Condition)).toEqual([
      { 'ForAllValues:StringEquals': { 'dynamodb:LeadingKeys': ['units', 'stats'] } },
    ]);
    expect(allowed(role, 'secretsmanager:GetSecretValue')).toEqual([]);
  });

  test('there is nothing for jobs', () => {
    expect(JSON.stringify(packaged.resources)).not.toMatch(/SQS|Job|Worker|SHEAF_(?:BUCKET|QUEUE)|"jobs"|"s3:Put/);
  });

  test('the zip is under 1.5 MB', () => {
    expect(statSync(packaged.zip).size).toBeLessThan(1_500_000);
  });
});

test.each([
  ['arn:aws:cognito-idp:eu-west-1:111122223333:userpool/eu-west-1_pool', 'COGNITO_USER_POOLS'],
  ['arn:aws:lambda:eu-west-1:111122223333:function:guard', 'CUSTOM'],
])('auth=%s guards the API, and the Function URL stays under IAM', async (auth, type) => {
  const packaged = await packageWith(
    { services: [web] },
    { auth, functionUrl: true, vpc: 'subnet-0a1b2c3d, sg-0a1b2c3d' },
  );
  const { resources } = packaged;
  expect(errorsIn(packaged)).toEqual([]);
  expect(methodsTo(resources, 'GatewayLambdaFunction').map(({ AuthorizationType }) => AuthorizationType)).toEqual([
    type,
    type,
  ]);
  expect(ofType(resources, 'AWS::Lambda::Url')).toMatchObject([{ AuthType: 'AWS_IAM', InvokeMode: 'RESPONSE_STREAM' }]);
  expect(resources.GatewayLambdaFunction.Properties.VpcConfig).toEqual({
    SubnetIds: ['subnet-0a1b2c3d'],
    SecurityGroupIds: ['sg-0a1b2c3d'],
  });
  expect(allowed(resources.GatewayRole, 'lambda:InvokeFunction')).toEqual([]);
});

test('auth=none refuses a function that does not allow it', async () => {
  const refused = await packageWith({ services: functions }, { auth: 'none' });
  expect([refused.code, refused.output.match(/allowAnonymous/g)]).toEqual([1, ['allowAnonymous']]);
  const { resources } = await packageWith(
    { services: [web, { ...functions[0], allowAnonymous: true }] },
    { auth: 'none' },
  );
  expect(methodsTo(resources, 'GatewayLambdaFunction').map(({ AuthorizationType }) => AuthorizationType)).toEqual([
    'NONE',
    'NONE',
  ]);
});

test('a wrong key stops the packaging', async () => {
  expect(await packageWith({ services: [{ ...web, rotues: [] }] })).toMatchObject({
    code: 1,
    output: expect.stringContaining('did you mean "routes"?'),
  });
});

test('secrets reach only the functions that need them, and the admin password only as a hash', async () => {
  const services = [{ ...web, authHeader: 'Authorization', authValue: '${env:WEB_USER}:${secret:web/key}' }];
  const packaged = await packageWith({ services }, {}, { WEB_USER: 'robot', SHEAF_ADMIN_PASSWORD: 'hush-hush' });
  const { resources, zip } = packaged;
  const userOf = (name) => resources[`${name}LambdaFunction`].Properties.Environment.Variables.WEB_USER;
  expect(['Gateway', 'Recovery', 'Management'].map(userOf)).toEqual([undefined, 'robot', 'robot']);
  expect(allowed(resources.RecoveryRole, 'secretsmanager:GetSecretValue')).toEqual([
    { Ref: 'SecretKey' },
    { 'Fn::Sub': expect.stringMatching(/:secret:web\/key-\?{6}$/) },
  ]);
  const { stdout } = await run('unzip', ['-p', zip, 'build/sheaf/config.json']);
  expect(JSON.parse(stdout).users).toEqual([
    { name: 'admin', access: 'read-write', passwordHash: expect.stringMatching(/^scrypt:/) },
  ]);
  expect(stdout + JSON.stringify(resources)).not.toContain('hush');
});

test('with CORS, a preflight needs no authorization', async () => {
  const packaged = await packageWith({ services: [web], cors: { origins: ['*'] } });
  const methods = methodsTo(packaged.resources, 'GatewayLambdaFunction').map(
    ({ HttpMethod, AuthorizationType }) => `${HttpMethod} ${AuthorizationType}`,
  );
  expect([methods.sort(), errorsIn(packaged)]).toEqual([
    ['ANY AWS_IAM', 'ANY AWS_IAM', 'OPTIONS NONE', 'OPTIONS NONE'],
    [],
  ]);
});

test('a misspelt parameter stops the packaging', async () => {
  expect(await packageWith({ services: [web] }, { functionURL: 'true' })).toMatchObject({
    code: 1,
    output: expect.stringContaining('did you mean "functionUrl"?'),
  });
});
