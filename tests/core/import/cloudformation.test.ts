import {
  API_URL,
  arnOf,
  compiled,
  guardedBy,
  httpRoute,
  imported,
  invocation,
  outcome,
  resource,
  restMethod,
} from './definitions.ts';

test('a compiled template gives the routes of its REST API and of its HTTP API', () => {
  const Users = resource('ApiGatewayV2::Authorizer', {
    Name: 'users',
    AuthorizerType: 'JWT',
    IdentitySource: ['$request.header.Authorization'],
    JwtConfiguration: { Issuer: 'https://id.example', Audience: ['app'] },
  });
  const { config } = imported(
    compiled({
      Users,
      Show: restMethod(guardedBy('Staff')),
      Feed: httpRoute('POST /hay', { ...guardedBy('Users', 'JWT'), AuthorizationScopes: ['write'] }),
      Others: httpRoute('$default'),
    }),
  );
  expect(config).toEqual({
    authorizers: [
      { name: 'staff', type: 'token', function: 'barn-dev-auth' },
      { name: 'users', type: 'jwt', issuer: 'https://id.example', audience: ['app'] },
    ],
    services: [
      {
        name: 'barn-dev-cows',
        function: 'barn-dev-cows',
        authorizer: 'staff',
        routes: [{ method: 'GET', path: '/cows/{id}' }],
      },
      {
        name: 'barn-dev-cows-2',
        function: 'barn-dev-cows',
        payload: '2.0',
        routes: [{ method: 'POST', path: '/hay', authorizer: 'users', scopes: ['write'] }, { prefix: '/' }],
      },
    ],
  });
});

test('an alias of a function is kept', () => {
  const Live = resource('Lambda::Alias', { FunctionName: { Ref: 'Cows' }, Name: 'live' });
  const Show = restMethod({ Integration: { Type: 'AWS_PROXY', Uri: { Ref: 'Live' } } });
  expect(imported(compiled({ Live, Show })).config.services[0].function).toBe('barn-dev-cows:live');
});

test.each([
  ['url', 'API key', { ApiKeyRequired: true }],
  ['url', 'request validator', { RequestValidatorId: { Ref: 'Validator' } }],
  ['url', 'mapping template', { Integration: { Type: 'AWS' } }],
  ['url', 'another stack', { AuthorizationType: 'CUSTOM', AuthorizerId: { 'Fn::ImportValue': 'auth' } }],
  ['url', 'resource policy', {}, { Policy: { Statement: [{ Effect: 'Deny', Principal: '*', Resource: '*' }] } }],
  ['left out', 'private', {}, { EndpointConfiguration: { Types: ['PRIVATE'] } }],
  ['left out', 'IAM', { AuthorizationType: 'AWS_IAM' }],
  ['left out', 'another stack', { RestApiId: { 'Fn::ImportValue': 'api' } }],
])('a route comes out as "%s" for the reason "%s"', (kind, reason, method, api = {}) => {
  expect(imported(compiled({ Show: restMethod(method) }, api), API_URL).outcomes).toEqual([outcome(kind, reason)]);
});

test('the routes of a WebSocket API are not routes of HTTP', () => {
  const Http = resource('ApiGatewayV2::Api', { ProtocolType: 'WEBSOCKET' });
  const { reach } = imported(compiled({ Http, Others: httpRoute('$default'), Show: restMethod() }));
  expect(reach('GET', '/hay')).toBe('nowhere');
});

test('two authorizers whose names are computed each guard their own route', () => {
  const asking = (id) =>
    resource('ApiGateway::Authorizer', {
      Name: { 'Fn::Sub': `\${AWS::StackName}-${id}` },
      Type: 'TOKEN',
      AuthorizerUri: invocation(arnOf(id)),
    });
  const { config, reach } = imported(
    compiled({
      Admins: asking('Auth'),
      Guests: asking('Cows'),
      Remove: restMethod({ HttpMethod: 'DELETE', ...guardedBy('Admins') }),
      Show: restMethod(guardedBy('Guests')),
    }),
  );
  expect(config.authorizers.find(({ name }) => name === reach('DELETE', '/cows/7')).function).toBe('barn-dev-auth');
});

test('a reference that leads round in a circle names no function', () => {
  const Cows = resource('Lambda::Alias', { FunctionName: { Ref: 'Cows' }, Name: 'live' });
  expect(imported(compiled({ Cows, Show: restMethod() }), API_URL).outcomes).toEqual([outcome('url', 'does not name')]);
});

test('a route that may not be deployed is left to the API', () => {
  const Debug = restMethod({}, { Condition: 'IsDev' });
  expect(imported(compiled({ Debug }), API_URL).outcomes).toEqual([outcome('url', 'condition')]);
});

test.each([
  ['a nested stack', { More: resource('CloudFormation::Stack', { Parameters: { Api: { Ref: 'Rest' } } }) }, {}],
  ["the API's body", {}, { Body: { openapi: '3.0.1' } }],
])('a template with further routes in %s is refused', (_, more, api) => {
  expect(() => imported(compiled({ Show: restMethod(), ...more }, api))).toThrow('aws apigateway get-export');
});

test("the URL is the REST API's, and the report does not ask for it again for the HTTP API", () => {
  const Feed = httpRoute('POST /hay', { AuthorizationType: 'JWT', AuthorizerId: 'abc123' });
  const { outcomes } = imported(compiled({ Show: restMethod({ ApiKeyRequired: true }), Feed }), API_URL);
  expect(outcomes).toEqual([outcome('url', 'API key'), outcome('left out', 'import an export')]);
});
