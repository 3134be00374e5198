import { checkOpenToAll } from '../../core/config/parse.ts';
import { referencesIn } from '../../core/config/references.ts';
import type { Config } from '../../core/config/schema.ts';

/** What `--param` or `params` may set. */
export const PARAMETERS = ['auth', 'authType', 'scopes', 'functionUrl', 'vpc', 'management'] as const;
type Parameters = Readonly<Partial<Record<(typeof PARAMETERS)[number], string>>>;

/** The parts of `serverless.yml` that follow from the config and the parameters, by the name it knows them by. */
export function deploymentOf(
  config: Config,
  { auth = 'iam', authType, scopes, functionUrl = 'false', vpc }: Parameters,
): Record<string, unknown> {
  if (auth === 'none') for (const [i, service] of config.services.entries()) checkOpenToAll(service, `services[${i}].`);
  const functions = config.services.flatMap((service) =>
    service.function === undefined ? [] : [functionArn(service.function)],
  );
  const references = config.services.flatMap(({ authValue }) => referencesIn(authValue));
  const namesFrom = (source: string): string[] =>
    references.filter((reference) => reference.source === source).map(({ name }) => name);
  return {
    authorizer: authorizerOf(auth, authType, scopes),
    url: urlOf(functionUrl, auth),
    vpc: vpcOf(vpc),
    vpcPolicies: vpc
      ? [{ 'Fn::Sub': `arn:${PARTITION}:iam::aws:policy/service-role/AWSLambdaVPCAccessExecutionRole` }]
      : [],
    invokeFunctions: allow('lambda:InvokeFunction', functions),
    readSecrets: allow('secretsmanager:GetSecretValue', [{ Ref: 'SecretKey' }, ...namesFrom('secret').map(secretArn)]),
    environment: {
      SHEAF_SECRET_ID: { Ref: 'SecretKey' },
      SHEAF_AUTH: auth === 'none' ? 'none' : 'required',
      ...Object.fromEntries(namesFrom('env').map(variableOf)),
    },
  };
}

/** What each role needs beyond the statements of `serverless.yml`, which a project keeps as its release wrote it. */
export function addedRights({ services, authorizers }: Config): Record<string, object[]> {
  const signing = services.flatMap(({ url = '', sign }) => (sign ? signingRights(url, sign) : []));
  const functions = authorizers.flatMap((authorizer) =>
    authorizer.function === undefined ? [] : [functionArn(authorizer.function)],
  );
  const asking = functions.length > 0 ? [allow('lambda:InvokeFunction', functions)] : [];
  return { GatewayRole: [...asking, ...signing], RecoveryRole: signing, ManagementRole: signing };
}

/** All that it takes to make a caller's calls. */
export function gatewayCalls(config: Config): object[] {
  const functions = config.services.flatMap((service) =>
    service.function === undefined ? [] : [functionArn(service.function)],
  );
  return [
    ...(functions.length > 0 ? [allow('lambda:InvokeFunction', functions)] : []),
    ...(addedRights(config).GatewayRole ?? []),
  ];
}

/** A custom domain does not tell its API, nor a Function URL its function, so then the right covers the account's. */
function signingRights(url: string, sign: string): object[] {
  const { hostname, pathname } = new URL(url);
  const [, id, region = REGION] = /^(\w+)\.(?:execute-api|lambda-url)\.([a-z0-9-]+)\./.exec(hostname) ?? [];
  if (sign === 'execute-api') {
    // The first segment is a stage, unless the API has only $default.
    const stages = pathname.length > 1 ? [pathname.split('/')[1], `$default/*${pathname.replace(/\/$/, '')}`] : ['*'];
    const resources = id ? stages.map((stage) => `*:${id}/${stage}/*`) : [`${ACCOUNT}:*`];
    return [
      allow(
        'execute-api:Invoke',
        resources.map((resource) => ({ 'Fn::Sub': `arn:${PARTITION}:execute-api:${region}:${resource}` })),
      ),
    ];
  }
  const functions = [{ 'Fn::Sub': `arn:${PARTITION}:lambda:${region}:${ACCOUNT}:function:*` }];
  return [
    {
      ...allow('lambda:InvokeFunctionUrl', functions),
      Condition: { StringEquals: { 'lambda:FunctionUrlAuthType': 'AWS_IAM' } },
    },
    { ...allow('lambda:InvokeFunction', functions), Condition: { Bool: { 'lambda:InvokedViaFunctionUrl': 'true' } } },
  ];
}

const [PARTITION, REGION, ACCOUNT] = ['Partition', 'Region', 'AccountId'].map((name) => `\${AWS::${name}}`);

const functionArn = (name: string): unknown =>
  name.startsWith('arn:') ? name : { 'Fn::Sub': `arn:${PARTITION}:lambda:${REGION}:${ACCOUNT}:function:${name}` };

/** Secrets Manager puts six random characters after a secret's name. */
const secretArn = (id: string): unknown =>
  id.startsWith('arn:')
    ? id
    : { 'Fn::Sub': `arn:${PARTITION}:secretsmanager:${REGION}:${ACCOUNT}:secret:${id}-??????` };

function variableOf(name: string): [string, string] {
  const value = process.env[name];
  if (!value) throw new Error(`${name}: an authValue refers to this environment variable, and it is not set`);
  return [name, value];
}

/** IAM refuses a statement without resources, so then there is none. */
const allow = (action: string, resources: readonly unknown[]): object =>
  resources.length === 0
    ? { Ref: 'AWS::NoValue' }
    : {
        Effect: 'Allow',
        Action: action,
        Resource: [...new Map(resources.map((arn) => [JSON.stringify(arn), arn])).values()],
      };

function authorizerOf(auth: string, type: string | undefined, scopes: string | undefined): object | null {
  if (scopes && !/:cognito-idp:/.test(auth)) throw new Error('scopes: needs auth to be the ARN of a Cognito user pool');
  if (type && (!/:lambda:/.test(auth) || !/^(?:token|request)$/i.test(type)))
    throw new Error('authType: must be token or request, and needs auth to be the ARN of a Lambda authorizer');
  if (auth === 'iam') return { type: 'aws_iam' };
  if (auth === 'none') return null;
  if (/^arn:[\w-]+:cognito-idp:/.test(auth))
    return { name: 'callers', type: 'COGNITO_USER_POOLS', arn: auth, scopes: scopes?.split(/[,\s]+/) };
  // Not cached: a policy is usually made for one path, and every path is the same resource here.
  if (/^arn:[\w-]+:lambda:/.test(auth))
    return { name: 'callers', type: type?.toLowerCase() ?? 'request', arn: auth, resultTtlInSeconds: 0 };
  throw new Error(`auth: must be iam, none, or the ARN of a Cognito user pool or a Lambda authorizer, got "${auth}"`);
}

function urlOf(functionUrl: string, auth: string): object | false {
  if (functionUrl === 'false') return false;
  if (functionUrl !== 'true') throw new Error(`functionUrl: must be true or false, got "${functionUrl}"`);
  // A Function URL knows no authorizer but IAM, and must not be a way around another.
  return auth === 'none' ? { invokeMode: 'RESPONSE_STREAM' } : { invokeMode: 'RESPONSE_STREAM', authorizer: 'aws_iam' };
}

function vpcOf(vpc: string | undefined): object | null {
  if (!vpc) return null;
  const ids = vpc.split(',').map((id) => id.trim());
  const subnetIds = ids.filter((id) => id.startsWith('subnet-'));
  const securityGroupIds = ids.filter((id) => id.startsWith('sg-'));
  if (
    subnetIds.length > 0 &&
    securityGroupIds.length > 0 &&
    subnetIds.length + securityGroupIds.length === ids.length
  ) {
    return { subnetIds, securityGroupIds };
  }
  throw new Error(`vpc: must list subnets and security groups, such as subnet-0a1,subnet-0b2,sg-0c3, got "${vpc}"`);
}
