import { parseConfig } from '../../../core/config/parse.ts';
import { authorizerOf } from '../../../core/config/route-key.ts';
import { importApi } from '../../../core/import/import.ts';
import { createRouter } from '../../../core/routing/router.ts';

export const X = 'x-amazon-apigateway-';
export const ANY = `${X}any-method`;
export const API_URL = 'https://a1b2c3.execute-api.eu-west-1.amazonaws.com/prod';

export const arn = (name) => `arn:aws:lambda:eu-west-1:111122223333:function:${name}`;
export const uri = (name) => `arn:aws:apigateway:eu-west-1:lambda:path/2015-03-31/functions/${arn(name)}/invocations`;

/** An operation with a proxy integration. */
export const calls = (name, more = {}, integration = {}) => ({
  [`${X}integration`]: { type: 'aws_proxy', httpMethod: 'POST', uri: uri(name), ...integration },
  ...more,
});
export const needs = (scheme, scopes = []) => ({ security: [{ [scheme]: scopes }] });
export const scheme = (authorizer, name = 'Authorization') => ({
  type: 'apiKey',
  in: 'header',
  name,
  [`${X}authorizer`]: authorizer,
});

export const SCHEMES = {
  staff: scheme({ type: 'token', authorizerUri: uri('auth') }),
  users: scheme({
    type: 'jwt',
    identitySource: '$request.header.Authorization',
    jwtConfiguration: { issuer: 'https://id.example', audience: ['app'] },
  }),
  key: { type: 'apiKey', in: 'header', name: 'x-api-key' },
  sigv4: { type: 'apiKey', in: 'header', name: 'Authorization', [`${X}authtype`]: 'awsSigv4' },
};

/** As API Gateway exports an API in OpenAPI 3. */
export const exported = (paths, more = {}, schemes = {}) => ({
  openapi: '3.0.1',
  info: { title: 'Barn API' },
  servers: [{ url: API_URL.replace('prod', '{basePath}'), variables: { basePath: { default: '/prod' } } }],
  paths,
  components: { securitySchemes: { ...SCHEMES, ...schemes } },
  ...more,
});

export const resource = (type, properties, more = {}) => ({ Type: `AWS::${type}`, Properties: properties, ...more });
export const invocation = (target) => ({
  'Fn::Join': [
    '',
    [
      'arn:',
      { Ref: 'AWS::Partition' },
      ':apigateway:',
      { Ref: 'AWS::Region' },
      ':lambda:path/2015-03-31/functions/',
      target,
      '/invocations',
    ],
  ],
});
export const arnOf = (id) => ({ 'Fn::GetAtt': [id, 'Arn'] });

export const restMethod = (properties = {}, more = {}) =>
  resource(
    'ApiGateway::Method',
    {
      RestApiId: { Ref: 'Rest' },
      ResourceId: { Ref: 'Cow' },
      HttpMethod: 'GET',
      AuthorizationType: 'NONE',
      ApiKeyRequired: false,
      Integration: { Type: 'AWS_PROXY', Uri: invocation(arnOf('Cows')) },
      ...properties,
    },
    more,
  );
export const httpRoute = (key, properties = {}) =>
  resource('ApiGatewayV2::Route', {
    ApiId: { Ref: 'Http' },
    RouteKey: key,
    Target: { 'Fn::Join': ['/', ['integrations', { Ref: 'ToCows' }]] },
    ...properties,
  });
export const guardedBy = (id, type = 'CUSTOM') => ({ AuthorizationType: type, AuthorizerId: { Ref: id } });

/** As `serverless package` compiles a project. Its REST API has the path `/cows/{id}`. */
export const compiled = (resources, api = {}) => ({
  Resources: {
    Cows: resource('Lambda::Function', { FunctionName: 'barn-dev-cows' }),
    Auth: resource('Lambda::Function', { FunctionName: 'barn-dev-auth' }),
    Rest: resource('ApiGateway::RestApi', { Name: 'dev-barn', Policy: '', ...api }),
    Herd: resource('ApiGateway::Resource', {
      ParentId: { 'Fn::GetAtt': ['Rest', 'RootResourceId'] },
      PathPart: 'cows',
    }),
    Cow: resource('ApiGateway::Resource', { ParentId: { Ref: 'Herd' }, PathPart: '{id}' }),
    Staff: resource('ApiGateway::Authorizer', {
      Name: 'staff',
      Type: 'TOKEN',
      IdentitySource: 'method.request.header.Authorization',
      AuthorizerUri: invocation(arnOf('Auth')),
    }),
    Http: resource('ApiGatewayV2::Api', { Name: 'dev-barn', ProtocolType: 'HTTP' }),
    ToCows: resource('ApiGatewayV2::Integration', {
      IntegrationType: 'AWS_PROXY',
      IntegrationUri: arnOf('Cows'),
      PayloadFormatVersion: '2.0',
    }),
    ...resources,
  },
});

/** `reach` says where the imported config sends a call: nowhere, to the API's URL, or to a function, open or guarded. */
export function imported(document, url = undefined) {
  const { config, outcomes } = importApi(document, url);
  const router = createRouter(parseConfig(config).services);
  const reach = (method, path) => {
    const match = router(method, path);
    if (!match?.route.enabled) return 'nowhere';
    return match.service.url ? 'url' : (authorizerOf(match.service, match.route) ?? 'open');
  };
  return { config, outcomes, reach };
}

export const outcome = (kind, words) => expect.objectContaining({ kind, detail: expect.stringContaining(words) });
