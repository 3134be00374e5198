import { arn, calls, exported, imported, needs, outcome, scheme, uri } from './definitions.ts';

const POOL = 'arn:aws:cognito-idp:eu-west-1:111122223333:userpool/eu-west-1_Ab1';
const LAMBDA = { function: arn('auth'), api: 'a1b2c3/prod' };
const authorizerUri = uri('auth');

const guarded = (authorizer, header = undefined) =>
  imported(exported({ '/cows': { get: calls('a', needs('gate')) } }, {}, { gate: scheme(authorizer, header) }));

test.each([
  [
    'a token authorizer keeps its header, its pattern and its time',
    [
      { type: 'token', authorizerUri, identityValidationExpression: '^t-.+', authorizerResultTtlInSeconds: 60 },
      'X-Token',
    ],
    { type: 'token', ...LAMBDA, identitySource: ['header.X-Token'], pattern: '^t-.+', ttlSeconds: 60 },
  ],
  [
    "a REST API's request authorizer keeps each identity source",
    [
      {
        type: 'request',
        authorizerUri,
        identitySource: 'method.request.header.A, method.request.querystring.b, context.httpMethod',
      },
    ],
    { type: 'request', ...LAMBDA, identitySource: ['header.A', 'query.b', 'context.httpMethod'] },
  ],
  [
    'one without an identity source is never cached',
    [{ type: 'request', authorizerUri, identitySource: '' }, 'Unused'],
    { type: 'request', ...LAMBDA, ttlSeconds: 0 },
  ],
  [
    "an HTTP API's keeps its payload, and is not cached unless it says so",
    [{ type: 'request', authorizerUri, identitySource: '$request.header.A', authorizerPayloadFormatVersion: '2.0' }],
    { type: 'request', ...LAMBDA, payload: '2.0', identitySource: ['header.A'], ttlSeconds: 0 },
  ],
  [
    'a user pool becomes its issuer',
    [{ type: 'cognito_user_pools', providerARNs: [POOL] }],
    { type: 'cognito', issuer: 'https://cognito-idp.eu-west-1.amazonaws.com/eu-west-1_Ab1' },
  ],
  [
    'a JWT authorizer keeps its issuer and its audience',
    [
      {
        type: 'jwt',
        identitySource: '$request.querystring.t',
        jwtConfiguration: { issuer: 'https://id.example', audience: ['a', 'b'] },
      },
    ],
    { type: 'jwt', issuer: 'https://id.example', audience: ['a', 'b'], identitySource: ['query.t'] },
  ],
])('%s', (_, given, expected) => {
  expect(guarded(...given).config.authorizers).toEqual([{ name: 'gate', ...expected }]);
});

test.each([
  ['no function', { type: 'token', authorizerUri: uri('${stageVariables.auth}') }],
  ['no identitySource', { type: 'request', authorizerUri, identitySource: 'stageVariables.tenant' }],
  ['no pattern', { type: 'token', authorizerUri, identityValidationExpression: '(' }],
  ['no pattern', { type: 'token', authorizerUri, identityValidationExpression: { Ref: 'Pattern' } }],
  ['no function', { type: 'token', authorizerUri: 'arn:aws:lambda:${AWS::Region}:444455556666:function:auth' }],
  [
    'no identitySource',
    { type: 'token', authorizerUri, identitySource: 'method.request.header.A,method.request.header.B' },
  ],
  ['no issuer', { type: 'jwt', jwtConfiguration: { issuer: 'http://id.example', audience: ['a'] } }],
  ['no audience', { type: 'jwt', jwtConfiguration: { issuer: 'https://id.example' } }],
  ['not one user pool', { type: 'cognito_user_pools', providerARNs: [POOL, POOL] }],
  ['of the type riddle', { type: 'riddle' }],
])('a route goes through the API\'s URL when the report says "%s"', (reason, authorizer) => {
  expect(guarded(authorizer).outcomes).toEqual([outcome('url', reason)]);
});

test('an authorizer that is named "none" still guards its route', () => {
  const none = scheme({ type: 'token', authorizerUri });
  const { reach } = imported(exported({ '/cows': { get: calls('a', needs('none')) } }, {}, { none }));
  expect(reach('GET', '/cows')).toMatch(/^none./);
});
