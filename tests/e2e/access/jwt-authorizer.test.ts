import { SignJWT, UnsecuredJWT } from 'jose';
import { as, keyPair, OK, startFunctions, startIssuer, statusesOf } from '../../support/access.ts';
import { get, startGateway, times } from '../../support/gateway.ts';
import { closedPort, reply } from '../../support/service.ts';

const NOW = Math.floor(Date.now() / 1000);

let functions;
let issuer;
let gateway;
beforeAll(async () => {
  [functions, issuer] = await Promise.all([startFunctions({ target: () => OK }), startIssuer()]);
  const jwt = (name, address) => ({ name, type: 'jwt', issuer: address, audience: ['app', 'cli'] });
  const authorizers = [
    jwt('jwt', issuer.url),
    jwt('fresh', `${issuer.url}/fresh/`),
    jwt('broken', `${issuer.url}/broken`),
    jwt('down', await closedPort()),
    { name: 'pool', type: 'cognito', issuer: `${issuer.url}/pool` },
  ];
  const routesAt = (root) =>
    authorizers.flatMap(({ name }) => [
      { path: `${root}/${name}`, authorizer: name },
      { path: `${root}/${name}/scoped`, authorizer: name, scopes: ['read', 'admin'] },
    ]);
  const services = [
    { name: 'one', function: 'target', routes: routesAt('') },
    { name: 'two', function: 'target', payload: '2.0', routes: routesAt('/v2') },
  ];
  gateway = await startGateway({ authorizers, services }, { env: functions.env });
});
beforeEach(() => {
  functions.reset();
  issuer.reset();
});

const statusOf = async (path, token) => (await gateway.send(path, { headers: as(await token) })).status;
const contexts = () => functions.events.target.map(({ requestContext }) => requestContext.authorizer);

describe('a jwt authorizer', () => {
  test('a function gets the claims as strings, and the scopes', async () => {
    const token = await issuer.sign({ exp: NOW + 900, groups: ['a', 'b'], paid: true, scope: 'read write' });
    expect([await statusOf('/v2/jwt', `Bearer ${token}`), await statusOf('/jwt', token)]).toEqual([200, 200]);
    const claims = { iss: issuer.url, aud: 'app', sub: 'ada', exp: `${NOW + 900}`, groups: '[a b]', paid: 'true' };
    const shown = { claims: { ...claims, scope: 'read write' }, scopes: ['read', 'write'] };
    expect(contexts()).toEqual([{ jwt: shown }, shown]);
  });

  test.each([
    ['one of its audiences', 200, { aud: ['other', 'cli'] }],
    ['a client_id in place of an audience', 200, { aud: undefined, client_id: 'app' }],
    ['a client_id beside another audience', 401, { aud: 'other', client_id: 'app' }],
    ['no audience', 401, { aud: undefined }],
    ['another issuer', 401, { iss: 'https://other.example' }],
    ['no expiry', 401, { exp: undefined }],
    ['an expiry in the past', 401, { exp: NOW - 60 }],
    ['a start in the future', 401, { nbf: NOW + 3000 }],
    ['an issue in the future', 401, { iat: NOW + 3000 }],
  ])('a token with %s is %i', async (_, status, claims) => {
    expect(await statusOf('/jwt', issuer.sign(claims))).toBe(status);
    expect(functions.events.target).toHaveLength(status === 200 ? 1 : 0);
  });

  test('a token that the issuer has not signed is 401', async () => {
    const claims = { iss: issuer.url, aud: 'app', exp: NOW + 900 };
    const publicKey = Buffer.from(issuer.keys[0].publicKey.export({ format: 'pem', type: 'spki' }));
    const tokens = [
      'nonsense',
      new UnsecuredJWT(claims).encode(),
      new SignJWT(claims).setProtectedHeader({ alg: 'HS256', kid: 'first' }).sign(publicKey),
      issuer.sign({}, keyPair('first')),
    ];
    for (const token of tokens) expect(await statusOf('/jwt', token)).toBe(401);
  });

  test.each([
    [{ scope: 'write read' }, 200],
    [{ scp: ['admin'] }, 200],
    [{ scope: 'reader' }, 403],
    [{}, 403],
  ])('a route with scopes answers %j with %i, though the token is known already', async (claims, status) => {
    const token = await issuer.sign(claims);
    expect([await statusOf('/jwt', token), await statusOf('/jwt/scoped', token)]).toEqual([200, status]);
  });

  test('the keys are fetched once for many tokens', async () => {
    const tokens = await Promise.all(times(20, (i) => issuer.sign({ iss: `${issuer.url}/fresh/`, sub: `u${i}` })));
    const requests = tokens.map((value) => get('/fresh', { 'req-headers': [{ name: 'Authorization', value }] }));
    expect(statusesOf(await gateway.results(requests, { threads: 10 }))).toEqual(tokens.map(() => 200));
    expect(issuer.urls()).toEqual(['/fresh/.well-known/openid-configuration', '/keys']);
  });

  test('keys that cannot be fetched admit nobody, until they can', async () => {
    const token = await issuer.sign({ iss: `${issuer.url}/broken` });
    expect(await statusOf('/down', token)).toBe(500);
    for (const [status, body] of [
      [503, {}],
      [200, {}],
      [200, { jwks_uri: `${issuer.url}/no-keys` }],
    ]) {
      issuer.handle = (_, response) => reply(response, status, body);
      expect(await statusOf('/broken', token)).toBe(500);
    }
    expect(functions.events.target).toEqual([]);
    issuer.reset();
    expect(await statusOf('/broken', token)).toBe(200);
  });
});

describe('a cognito authorizer', () => {
  const sign = (claims) => issuer.sign({ iss: `${issuer.url}/pool`, ...claims });

  test('a function gets the claims, with a list joined by commas', async () => {
    await statusOf('/pool', sign({ token_use: 'id', 'cognito:groups': ['a', 'b'] }));
    expect(contexts()).toEqual([{ claims: expect.objectContaining({ sub: 'ada', 'cognito:groups': 'a,b' }) }]);
    expect(issuer.urls()).toEqual(['/pool/.well-known/jwks.json']);
  });

  test.each([
    ['/pool', { token_use: 'access', scope: 'read' }, 401],
    ['/pool/scoped', { token_use: 'access', scope: 'read' }, 200],
    ['/pool/scoped', { token_use: 'access', scope: 'write' }, 401],
    ['/pool/scoped', { token_use: 'id', scope: 'read' }, 401],
  ])('%s answers %j with %i', async (path, claims, status) => {
    expect(await statusOf(path, sign(claims))).toBe(status);
  });
});
