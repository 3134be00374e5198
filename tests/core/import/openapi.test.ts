import { ANY, API_URL, arn, calls, exported, imported, needs, outcome, SCHEMES, X } from './definitions.ts';

test('an export gives a service for each function, with its routes and its authorizer', () => {
  const { config, outcomes } = imported(
    exported({
      '/cows': { get: calls('list'), post: calls('add', needs('staff')), parameters: [] },
      '/cows/{id}': { get: calls('list'), delete: calls('list', needs('staff')) },
    }),
  );
  expect(config).toEqual({
    authorizers: [{ name: 'staff', type: 'token', function: arn('auth'), api: 'a1b2c3/prod' }],
    services: [
      {
        name: 'list',
        function: arn('list'),
        routes: [
          { method: 'GET', path: '/cows' },
          { method: 'GET', path: '/cows/{id}' },
          { method: 'DELETE', path: '/cows/{id}', authorizer: 'staff' },
        ],
      },
      { name: 'add', function: arn('add'), authorizer: 'staff', routes: [{ method: 'POST', path: '/cows' }] },
    ],
  });
  expect(outcomes.slice(0, 2)).toEqual([
    { route: 'GET /cows', kind: 'function', detail: 'list, open to all, as in the API' },
    { route: 'POST /cows', kind: 'function', detail: 'add, guarded by staff' },
  ]);
});

test("an HTTP API's export keeps its payload, its scopes and its default route", () => {
  const two = { type: 'AWS_PROXY', payloadFormatVersion: '2.0' };
  const { config } = imported(
    exported({
      '/$default': { [ANY]: calls('barn:live', {}, two) },
      '/hay/{rest+}': { put: calls('barn:live', needs('users', ['write']), two) },
    }),
  );
  expect(config.services).toEqual([
    {
      name: 'barn-live',
      function: arn('barn:live'),
      payload: '2.0',
      routes: [{ prefix: '/' }, { method: 'PUT', path: '/hay/{rest+}', authorizer: 'users', scopes: ['write'] }],
    },
  ]);
});

test('Swagger 2 is read like OpenAPI 3', () => {
  const paths = { '/cows': { get: calls('list', needs('staff')), post: calls('add', needs('key')) } };
  const swagger = {
    swagger: '2.0',
    info: { title: 'Barn API' },
    host: new URL(API_URL).host,
    basePath: '/prod',
    securityDefinitions: SCHEMES,
    paths,
  };
  expect(imported(swagger).config).toEqual(imported(exported(paths)).config);
});

test('security at the top holds for each operation that has none of its own', () => {
  const { reach } = imported(
    exported(
      { '/cows': { get: calls('a'), put: calls('a', needs('users')), post: calls('a', { security: [] }) } },
      needs('staff'),
    ),
  );
  expect(['GET', 'PUT', 'POST'].map((method) => reach(method, '/cows'))).toEqual(['staff', 'users', 'open']);
});

const policy = (statement) => ({
  [`${X}policy`]: {
    Statement: [
      { Effect: 'Allow', Principal: '*', Action: 'execute-api:Invoke', Resource: 'execute-api:/*', ...statement },
    ],
  },
});

describe.each([
  ['needs an API key', calls('a', needs('key'))],
  ['needs an API key', calls('a', { security: [{ staff: [] }, { key: [] }] })],
  ['several authorizers', calls('a', { security: [{ staff: [], users: [] }] })],
  ['does not say how "lost" guards it', calls('a', needs('lost'))],
  ['request validator', calls('a', { [`${X}request-validator`]: 'body' })],
  ['request validator', calls('a'), { [`${X}request-validator`]: 'body' }],
  ['mapping template', calls('a', {}, { type: 'aws' })],
  ['of the type http_proxy', calls('a', {}, { type: 'HTTP_PROXY' })],
  ['maps parameters', calls('a', {}, { requestParameters: { 'overwrite:header.role': 'guest' } })],
  ['how "security" guards it', calls('a', { security: { staff: [] } })],
  ['how "security" guards it', calls('a', { security: ['staff'] })],
  ['its scopes', calls('a', needs('users', 'write'))],
  ['its scopes', calls('a', needs('users', [{ Ref: 'Scope' }]))],
  ['needs an API key', { $ref: '#/x-open', ...needs('key') }, { 'x-open': calls('a') }],
  ['resource policy', calls('a'), policy({ Action: 'execute-api:InvalidateCache' })],
  ['streams', calls('a', {}, { responseTransferMode: 'STREAM' })],
  ['a stage variable', calls('a:${stageVariables.alias}')],
  ['resource policy', calls('a'), policy({ Principal: { AWS: '111122223333' } })],
  ['resource policy', calls('a'), policy({ Resource: 'execute-api:/prod/GET/hay' })],
])('a route with the reason "%s"', (reason, get, top = {}) => {
  const document = exported({ '/cows': { get } }, top);

  test("goes through the API's URL", () => {
    const { config, outcomes } = imported(document);
    expect(config.services).toEqual([{ name: 'barn-api', url: API_URL, routes: [{ method: 'GET', path: '/cows' }] }]);
    expect(outcomes).toEqual([outcome('url', reason)]);
  });

  test('is left out if that is not known', () => {
    const { config, outcomes } = imported({ ...document, servers: undefined });
    expect(config.services).toEqual([]);
    expect(outcomes).toEqual([outcome('left out', reason)]);
    expect(outcomes[0].detail).toContain('--url');
  });
});

test.each([
  ['IAM', calls('a', needs('sigv4')), {}],
  ['IAM', calls('a', { [`${X}auth`]: { type: 'aws_iam' } }), {}],
  ['IAM', calls('a'), { [`${X}auth`]: { type: 'AWS_IAM' } }],
  ['private', calls('a'), { [`${X}endpoint-configuration`]: { vpcEndpointIds: ['vpce-1'] } }],
  [
    'private',
    calls('a'),
    { servers: [{ url: API_URL, [`${X}endpoint-configuration`]: { vpcEndpointIds: ['vpce-1'] } }] },
  ],
  ['condition', calls('a'), policy({ Condition: { IpAddress: { 'aws:SourceIp': '192.0.2.0/24' } } })],
])('a route with the reason "%s" is left out, though the URL is known', (reason, get, top) => {
  const { config, outcomes } = imported(exported({ '/cows': { get } }, top));
  expect(config.services).toEqual([]);
  expect(outcomes).toEqual([outcome('left out', reason)]);
});

test.each([
  ['a policy that admits everyone', policy({})],
  [
    'a validator that checks nothing',
    { [`${X}request-validator`]: 'off', [`${X}request-validators`]: { off: { validateRequestBody: false } } },
  ],
])('%s is no rule', (_, top) => {
  expect(imported(exported({ '/cows': { get: calls('a') } }, top)).reach('GET', '/cows')).toBe('open');
});

test("a given URL overrides the file's", () => {
  const { config } = imported(exported({ '/cows': { get: calls('a', needs('key')) } }), 'https://barn.example/v1');
  expect(config.services[0].url).toBe('https://barn.example/v1');
});

test('a CORS preflight is left to Sheaf', () => {
  const { outcomes } = imported(exported({ '/cows': { options: { [`${X}integration`]: { type: 'mock' } } } }));
  expect(outcomes).toEqual([outcome('left out', 'preflight')]);
});

test('an integration may be a reference', () => {
  const get = { [`${X}integration`]: { $ref: '#/x-shared/cows' } };
  const document = exported({ '/cows': { get } }, { 'x-shared': { cows: calls('a')[`${X}integration`] } });
  expect(imported(document).config.services[0].function).toBe(arn('a'));
});

test.each([
  { servers: [{ url: 'https://user@barn.example' }] },
  { servers: [{ url: 'https://${Api}.example' }] },
  { servers: undefined, host: 'https://barn.example' },
  { servers: undefined, host: 'execute-api.eu-west-1.amazonaws.com' },
])('the address in %j is not taken for a URL', (top) => {
  const { outcomes } = imported(exported({ '/cows': { get: calls('a', needs('key')) } }, top));
  expect(outcomes).toEqual([outcome('left out', '--url')]);
});

test('a route that lives on another server is left out', () => {
  const [own, other] = [{ url: 'https://barn.example' }, { url: 'https://uploads.barn.example' }];
  const { outcomes } = imported(
    {
      openapi: '3.0.1',
      servers: [own],
      paths: {
        '/cows': { get: { servers: [other, own] }, post: { servers: [other] } },
        '/photos': { servers: [other], get: {}, put: { servers: [own] } },
      },
    },
    own.url,
  );
  expect(outcomes.map(({ route, kind }) => `${route}: ${kind}`)).toEqual([
    'GET /cows: url',
    'POST /cows: left out',
    'GET /photos: left out',
    'PUT /photos: url',
  ]);
});
