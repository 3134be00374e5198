import { randomUUID } from 'node:crypto';
import { allow, answer, as, deny, OK, startFunctions, statusesOf } from '../../support/access.ts';
import { get, startGateway, times } from '../../support/gateway.ts';
import { gate } from '../../support/waiting.ts';

const ARN = 'arn:aws:execute-api:us-east-1:000000000000:sheaf/local';
const authorizers = [
  { name: 'token', type: 'token' },
  { name: 'uncached', type: 'token', ttlSeconds: 0 },
  { name: 'shaped', type: 'token', identitySource: ['header.X-Key'], pattern: 'key-\\d+', api: 'a1b2c3/prod' },
  { name: 'hasty', type: 'token', timeoutMs: 200 },
  { name: 'gone', type: 'token', function: 'absent' },
  { name: 'rest', type: 'request', identitySource: ['header.Authorization', 'query.tenant'] },
  { name: 'http', type: 'request', payload: '2.0', identitySource: ['header.Authorization'] },
  { name: 'by-route', type: 'request', payload: '2.0', identitySource: ['header.Authorization', 'context.routeKey'] },
  { name: 'sourceless', type: 'request', payload: '2.0' },
].map((authorizer) => ({ function: 'judge', ...authorizer }));

let functions;
let gateway;
let token;
beforeAll(async () => {
  functions = await startFunctions({ judge: () => answer([allow('*')]), target: () => OK });
  const routesAt = (root) => authorizers.map(({ name }) => ({ path: `${root}/${name}/{id}`, authorizer: name }));
  const own = [{ path: '/default' }, { path: '/open', authorizer: 'none' }, { method: 'GET', path: '/read' }];
  const services = [
    { name: 'one', function: 'target', authorizer: 'token', routes: [...routesAt(''), ...own] },
    { name: 'two', function: 'target', payload: '2.0', routes: routesAt('/v2') },
  ];
  gateway = await startGateway({ authorizers, services }, { env: functions.env });
});
beforeEach(() => {
  functions.reset();
  token = `Bearer ${randomUUID()}`;
});

async function statuses(uris, headers = undefined) {
  const requests = uris.map((uri, i) => get(uri, { id: `${i}` }));
  const { json } = await gateway.submit({ threads: 10, requests }, headers ?? as(token));
  return statusesOf(json.sort((a, b) => a.id - b.id));
}
const judgeBy = (handler) => Object.assign(functions.handlers, { judge: handler });
const contexts = () => functions.events.target.map(({ requestContext }) => requestContext.authorizer);

describe('a token authorizer', () => {
  test("it gets the header's whole value and the call's ARN", async () => {
    expect(await statuses(['/token/a%20b?x=1'])).toEqual([200]);
    expect(functions.events.judge).toEqual([
      { type: 'TOKEN', authorizationToken: token, methodArn: `${ARN}/GET/token/a%20b` },
    ]);
  });

  test('a function gets the context flat and as strings under 1.0, and as it is under 2.0', async () => {
    const context = { role: 'admin', level: 3, paid: true };
    judgeBy(() => answer([allow('*')], { context }));
    await statuses(['/token/1']);
    await statuses(['/v2/token/1']);
    expect(contexts()).toEqual([
      { role: 'admin', level: '3', paid: 'true', principalId: 'ada', integrationLatency: expect.any(Number) },
      { lambda: context },
    ]);
  });

  test("a service's authorizer is the default for its routes, and none opens one", async () => {
    expect(await statuses(['/default', '/open'], {})).toEqual([401, 200]);
    expect([functions.events.judge, contexts()]).toEqual([[], [undefined]]);
  });

  test('a token that is empty, given twice or of the wrong form is 401 without asking', async () => {
    expect(await statuses(['/token/1'], as(''))).toEqual([401]);
    expect(await statuses(['/token/1'], as([token, 'other']))).toEqual([401]);
    expect(await statuses(['/shaped/1'], { 'X-Key': 'key-1x' })).toEqual([401]);
    expect(functions.events).toEqual({ judge: [], target: [] });
  });

  test('"api" names the API and stage in the ARN', async () => {
    judgeBy(() => answer([allow('arn:aws:execute-api:*:*:a1b2c3/prod/GET/*')]));
    expect(await statuses(['/shaped/1', '/token/1'], { ...as(token), 'x-key': 'key-1' })).toEqual([200, 403]);
  });

  test('a HEAD by a GET route is judged as the GET', async () => {
    judgeBy(() => answer([allow(`${ARN}/GET/read`)]));
    expect((await gateway.send('/read', { method: 'HEAD', headers: as(token) })).status).toBe(200);
    expect((await gateway.send('/read', { method: 'HEAD' })).status).toBe(401);
  });
});

describe('a request authorizer', () => {
  test('under 1.0 it gets a REST event without the body', async () => {
    await gateway.post('/rest/7?tenant=t', { secret: 1 }, as(token));
    const [event] = functions.events.judge;
    expect(event).toMatchObject({
      type: 'REQUEST',
      methodArn: `${ARN}/POST/rest/7`,
      identitySource: `${token},t`,
      authorizationToken: `${token},t`,
      resource: '/rest/{id}',
      path: '/rest/7',
      httpMethod: 'POST',
      headers: { Authorization: token },
      queryStringParameters: { tenant: 't' },
      pathParameters: { id: '7' },
      stageVariables: {},
      requestContext: { identity: { sourceIp: '127.0.0.1' } },
    });
    expect(event).not.toHaveProperty('body');
  });

  test('each identity source must be there, and each is part of the identity', async () => {
    const uris = ['/rest/1', '/rest/1?tenant=a&tenant=b', '/rest/1?tenant=a', '/rest/2?tenant=a', '/rest/1?tenant=b'];
    expect(await statuses(uris)).toEqual([401, 401, 200, 200, 200]);
    expect(functions.events.judge).toHaveLength(2);
  });

  test('under 2.0 it gets an HTTP API event, and its context may be any JSON', async () => {
    const context = { groups: ['a', 'b'], limits: { day: 5 } };
    judgeBy(({ routeArn }) => answer([allow(routeArn)], { context }));
    await gateway.post('/v2/http/7', { secret: 1 }, as(token));
    const [event] = functions.events.judge;
    expect(event).toMatchObject({
      version: '2.0',
      type: 'REQUEST',
      routeArn: `${ARN}/POST/v2/http/7`,
      identitySource: [token],
      routeKey: 'ANY /v2/http/{id}',
      headers: { authorization: token },
      pathParameters: { id: '7' },
    });
    expect(event).not.toHaveProperty('body');
    expect(contexts()).toEqual([{ lambda: context }]);
  });

  test.each([
    [true, 200],
    [false, 403],
    ['true', 500],
  ])('the simple answer %j is %i for every call of that identity', async (isAuthorized, status) => {
    judgeBy(() => ({ isAuthorized }));
    expect(await statuses(['/http/1', '/v2/http/2'])).toEqual([status, status]);
    expect(functions.events.judge).toHaveLength(1);
  });

  test('with context.routeKey among the sources, an answer holds for one route', async () => {
    judgeBy(({ routeKey }) => ({ isAuthorized: !routeKey.includes('v2') }));
    expect(await statuses(['/by-route/1', '/by-route/2', '/v2/by-route/1'])).toEqual([200, 200, 403]);
    expect(functions.events.judge).toHaveLength(2);
  });

  test('without sources, a simple answer holds for one method and path', async () => {
    judgeBy(({ routeArn }) => ({ isAuthorized: routeArn === `${ARN}/GET/sourceless/mine` }));
    const requests = [get('/sourceless/mine'), get('/sourceless/yours'), { method: 'DELETE', uri: '/sourceless/mine' }];
    expect(statusesOf((await gateway.submit({ requests }, as(token))).json)).toEqual([200, 403, 403]);
  });

  test('without sources, any header or parameter may be what identifies the caller', async () => {
    judgeBy(({ headers, rawQueryString }) => ({ isAuthorized: headers['x-pass'] === token && !rawQueryString }));
    expect(await statuses(['/sourceless/1', '/sourceless/1?as=root'], { 'X-Pass': token })).toEqual([200, 403]);
    expect(await statuses(['/sourceless/1'], {})).toEqual([403]);
  });
});

describe('asking', () => {
  test('a batch under one identity asks once, though its calls start together, and the next does not ask', async () => {
    const uris = times(50, (i) => `/token/${i}`);
    expect([...(await statuses(uris)), ...(await statuses(uris))]).toEqual(times(100, () => 200));
    expect(functions.events.judge).toHaveLength(1);
  });

  test('a policy for just the ARN in question has the function asked about each other one', async () => {
    judgeBy(({ methodArn }) => answer([(methodArn.endsWith('/2') ? deny : allow)(methodArn)]));
    expect(await statuses(['/token/1', '/token/2', '/token/3', '/token/3'])).toEqual([200, 403, 200, 200]);
    expect(functions.events.judge).toHaveLength(3);
  });

  test('a star in a path does not become a wildcard for other calls', async () => {
    judgeBy(({ methodArn }) => answer([(methodArn.endsWith('/secret') ? deny : allow)(methodArn)]));
    expect([await statuses(['/token/*']), await statuses(['/token/secret'])]).toEqual([[200], [403]]);
  });

  test('a denial wins, however its path is spelled', async () => {
    judgeBy(() => answer([allow('*'), deny([`${ARN}/*/token/secret`, `${ARN}/*/token/a%40b`])]));
    const spellings = ['secret', 'SECRET', '%73ecret', 'secret/', '/secret', 'secret;v=1', 'secret.json', 'a@b'];
    expect(await statuses([...spellings, 'other'].map((id) => `/token/${id}`))).toEqual([
      ...spellings.map(() => 403),
      200,
    ]);
  });

  test('the policy must also allow the path in X-Original-URL', async () => {
    judgeBy(() => answer([allow(`${ARN}/GET/token/mine`)]));
    expect(await statuses(['/token/mine'], { ...as(token), 'X-Original-URL': '/token/mine' })).toEqual([200]);
    expect(await statuses(['/token/mine'], { ...as(token), 'X-Original-URL': '/token/yours' })).toEqual([403]);
  });

  test('with ttlSeconds 0, no answer serves another address or another request', async () => {
    await statuses(['/uncached/1', '/uncached/2']);
    judgeBy(() => answer([deny('*')]));
    expect(await statuses(['/uncached/1'])).toEqual([403]);
    expect(functions.events.judge).toHaveLength(3);
  });
});

describe('failing closed', () => {
  const throwing = (message) => () => Promise.reject(new Error(message));
  test.each([
    ['throws Unauthorized', 401, throwing('Unauthorized')],
    ['throws anything else', 500, throwing('the password is hunter2')],
    ['returns null', 500, () => null],
    ['returns no policy', 500, () => ({ principalId: 'ada' })],
    ['gives a simple answer under 1.0', 500, () => ({ isAuthorized: true })],
    ['nests its context under 1.0', 500, () => answer([allow('*')], { context: { a: {} } })],
    ['sets a Condition', 500, () => answer([{ ...allow('*'), Condition: { Bool: { a: 'true' } } }])],
    ['allows another action', 403, () => answer([{ ...allow('*'), Action: 's3:*' }])],
    ['allows nothing', 403, () => answer([])],
  ])('an authorizer that %s gives %i, and nothing is sent', async (_, status, handler) => {
    judgeBy(handler);
    const { json, text } = await gateway.submit({ requests: [get('/token/1')] }, as(token));
    expect([statusesOf(json), functions.events.target]).toEqual([[status], []]);
    expect(text + gateway.lines.join()).not.toMatch(new RegExp(`hunter2|${token}`));
  });

  test('a failure serves the whole batch, and is not remembered beyond it', async () => {
    judgeBy(throwing('down'));
    expect(await statuses(times(30, (i) => `/token/${i}`))).toEqual(times(30, () => 500));
    expect(functions.events.judge).toHaveLength(1);
    functions.reset();
    expect(await statuses(['/token/1'])).toEqual([200]);
  });

  test('an authorizer that is too slow, or is not there, admits nobody', async () => {
    const { open, opened } = gate();
    judgeBy(() => opened);
    expect(await statuses(['/hasty/1', '/gone/1'])).toEqual([500, 500]);
    open(answer([allow('*')]));
    expect(functions.events.target).toEqual([]);
  });
});
