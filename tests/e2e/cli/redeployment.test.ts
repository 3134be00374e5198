import { rmSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { CompositeEngine, TemplateFile } from '@aws/cloudformation-validate';
import { scratch } from '../../support/cleanup.ts';
import { configFile, run } from '../../support/gateway.ts';
import { packageWith } from '../../support/package.ts';
import { reply, startService } from '../../support/service.ts';
import { startTable } from '../../support/stores.ts';

const ORIGIN = 'https://app.example';
const POOL = 'arn:aws:cognito-idp:eu-west-1:111122223333:userpool/eu-west-1_pool';
const GUARD = 'arn:aws:lambda:eu-west-1:111122223333:function:guard';
const configOf = (url, top = {}) => ({ services: [{ name: 'web', url, routes: [{ prefix: '/' }] }], ...top });

const ofType = ({ resources }, type) =>
  Object.values(resources)
    .filter(({ Type }) => Type === `AWS::ApiGateway::${type}`)
    .map(({ Properties }) => Properties);

function errorsIn({ templatePath }) {
  const engine = new CompositeEngine();
  const { diagnostics } = engine.validateTemplate(new TemplateFile(templatePath));
  engine.free();
  return diagnostics.filter(({ severity }) => /fatal|error/i.test(severity)).map(({ message }) => message);
}

let first;
let second;
beforeAll(async () => {
  [first, second] = await Promise.all([
    packageWith(
      configOf('https://old.example', { cors: { origins: [ORIGIN], credentials: true } }),
      { auth: POOL, scopes: 'shop/read,shop/write' },
      { SHEAF_ADMIN_PASSWORD: 'hush-hush' },
    ),
    packageWith(configOf('https://old.example'), { auth: GUARD, authType: 'token' }),
  ]);
});

describe('the template', () => {
  test('is valid', () => {
    expect([first, second].map(errorsIn)).toEqual([[], []]);
  });

  test('under a user pool, the methods have the scopes that admit an access token', () => {
    const guarded = ofType(first, 'Method').filter(({ AuthorizationType }) => AuthorizationType !== 'NONE');
    expect(guarded.map(({ AuthorizationScopes }) => AuthorizationScopes)).toEqual(
      Array(2).fill(['shop/read', 'shop/write']),
    );
  });

  test('a Lambda authorizer may be of the token kind', () => {
    expect(ofType(second, 'Authorizer')).toMatchObject([
      { Type: 'TOKEN', IdentitySource: 'method.request.header.Authorization' },
    ]);
  });

  test("API Gateway's own errors have CORS headers, if CORS is on", () => {
    const ResponseParameters = {
      'gatewayresponse.header.Access-Control-Allow-Origin': `'${ORIGIN}'`,
      'gatewayresponse.header.Access-Control-Allow-Credentials': "'true'",
    };
    expect([first, second].map((one) => ofType(one, 'GatewayResponse'))).toMatchObject([
      ['DEFAULT_4XX', 'DEFAULT_5XX'].map((ResponseType) => ({ ResponseType, ResponseParameters })),
      [],
    ]);
  });

  test('the management API is throttled, and a failed first deployment leaves nothing behind', () => {
    expect(ofType(second, 'Deployment')[0].StageDescription.MethodSettings).toContainEqual(
      expect.objectContaining({ ResourcePath: '/~1SEMP~1{proxy+}', HttpMethod: 'GET', ThrottlingRateLimit: 10 }),
    );
    expect(['Table', 'SecretKey'].map((name) => second.resources[name].DeletionPolicy)).toEqual(
      Array(2).fill('RetainExceptOnCreate'),
    );
  });
});

describe('a later deployment', () => {
  let aws;
  let table;
  beforeAll(async () => {
    table = await startTable();
    const Configuration = {
      FunctionName: 'gateway',
      State: 'Active',
      LastUpdateStatus: 'Successful',
      Environment: { Variables: { SHEAF_TABLE: 'sheaf' } },
    };
    aws = await startService(({ path }, response) =>
      path.includes('/functions/')
        ? reply(response, 200, { Configuration, ...Configuration })
        : reply(response, 400, {}),
    );
  });
  beforeEach(() => aws.reset());

  const folderOf = ({ zip }) => dirname(dirname(zip));
  async function serverless(packaged, ...args) {
    const { code, stdout, stderr } = await run(resolve('node_modules/.bin/serverless'), args, {
      cwd: folderOf(packaged),
      env: { SHEAF_CONFIG: configFile(configOf('https://new.example')), AWS_ENDPOINT_URL: aws.url },
    });
    return { code, output: stdout + stderr };
  }
  const refusal = (cause) => ({
    code: 1,
    output: expect.stringMatching(new RegExp(`${cause}.*SHEAF_ADMIN_PASSWORD`, 's')),
  });

  test('of one function uploads the config as it is now', async () => {
    await serverless(second, 'deploy', 'function', '--function', 'gateway');
    const zip = join(scratch(), 'uploaded.zip');
    writeFileSync(zip, JSON.parse(aws.seen.find(({ path }) => path.endsWith('/code')).text).ZipFile, 'base64');
    expect((await run('unzip', ['-p', zip, 'build/sheaf/config.json'])).stdout).toContain('https://new.example');
  });

  test('without the user that the last package had is refused, unless that is meant', async () => {
    expect(await serverless(first, 'package')).toEqual(refusal('last package had a management user'));
    expect(await serverless(first, 'package', '--param=management=off')).toMatchObject({ code: 0 });
  });

  test('without a user, from a fresh folder, is refused if the stack has a managed config', async () => {
    const state = { version: 1, services: [], switches: [{ name: 'web', enabled: false }] };
    await table.stores('config').put('services', JSON.stringify(state), undefined);
    rmSync(join(folderOf(second), 'build'), { recursive: true });
    expect(await serverless(second, 'deploy')).toEqual(refusal('made through the management API'));
  });
});
