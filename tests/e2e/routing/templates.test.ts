import { OK, startFunctions } from '../../support/access.ts';
import { configFile, sheaf } from '../../support/gateway.ts';
import { refusal, startManaged } from '../../support/semp.ts';
import { until } from '../../support/waiting.ts';

const config = {
  authorizers: [
    { name: 'ops', type: 'iam', principals: ['111122223333'] },
    { name: 'users', type: 'jwt', issuer: 'https://id.example', audience: ['app'] },
  ],
  services: [
    {
      name: 'rest',
      function: 'target',
      routes: [
        { method: 'DELETE', path: '/todos' },
        { method: 'GET', path: '/todos/{id}' },
        { method: 'PUT', path: '/todos/{id}', authorizer: 'users', scopes: ['write'] },
        { path: '/files/{owner}/{key+}' },
      ],
    },
    { name: 'http', function: 'target', payload: '2.0', routes: [{ path: '/v2/{id}' }, { prefix: '/v2' }] },
  ],
};

let functions;
let gateway;
beforeAll(async () => {
  functions = await startFunctions({ target: () => OK });
  gateway = await startManaged(config, { env: functions.env });
});
beforeEach(() => functions.reset());

const eventFor = async (path, options = {}) => {
  await gateway.send(path, options);
  return functions.events.target.at(-1);
};

describe('a path', () => {
  test('it takes nothing below itself', async () => {
    expect((await gateway.send('/todos/7', { method: 'DELETE' })).status).toBe(404);
    expect(await eventFor('/todos', { method: 'DELETE' })).toMatchObject({ resource: '/todos', pathParameters: null });
  });

  test('it fills resource and pathParameters, still encoded', async () => {
    expect(await eventFor('/files/a%20b/c/d%2Fe?x=1')).toMatchObject({
      resource: '/files/{owner}/{key+}',
      path: '/files/a%20b/c/d%2Fe',
      pathParameters: { owner: 'a%20b', key: 'c/d%2Fe' },
      requestContext: { resourcePath: '/files/{owner}/{key+}' },
    });
    expect((await gateway.send('/files/ada')).status).toBe(404);
  });

  test('a GET route takes a HEAD', async () => {
    expect(await gateway.send('/todos/7', { method: 'HEAD' })).toMatchObject({ status: 200, text: '' });
    expect(functions.events.target).toMatchObject([{ httpMethod: 'HEAD', resource: '/todos/{id}' }]);
  });

  test('sheaf check names the route and its authorizer', async () => {
    const { stdout } = await sheaf(['check', '--config', configFile(config), 'PUT', '/todos/7']);
    expect(stdout).toContain(
      'by the route PUT /todos/{id}: function target, if the authorizer "users" admits it with the scope write',
    );
  });
});

describe('payload 2.0', () => {
  test("the event has an HTTP API's shape", async () => {
    const headers = { Cookie: 'a=1; b=2', 'X-Tag': ['x', 'y'], 'User-Agent': 'test' };
    const event = await eventFor('/v2/a%20b?q=1&q=2%203', { method: 'POST', headers, json: { é: 1 } });
    expect(event).toMatchObject({
      version: '2.0',
      routeKey: 'ANY /v2/{id}',
      rawPath: '/v2/a%20b',
      rawQueryString: 'q=1&q=2%203',
      cookies: ['a=1', 'b=2'],
      headers: { 'x-tag': 'x,y', 'content-type': 'application/json' },
      queryStringParameters: { q: '1,2 3' },
      pathParameters: { id: 'a b' },
      requestContext: {
        routeKey: 'ANY /v2/{id}',
        http: { method: 'POST', path: '/v2/a b', sourceIp: '127.0.0.1', userAgent: 'test' },
        time: expect.stringMatching(/^\d\d\/\w{3}\/\d{4}:\d\d:\d\d:\d\d \+0000$/),
      },
      body: '{"é":1}',
      isBase64Encoded: false,
    });
    expect(event.headers).not.toHaveProperty('cookie');
  });

  test('a prefix looks like $default, and what a call lacks is left out', async () => {
    expect(await eventFor('/v2/a/b')).toEqual({
      version: '2.0',
      routeKey: '$default',
      rawPath: '/v2/a/b',
      rawQueryString: '',
      headers: expect.any(Object),
      requestContext: expect.any(Object),
      isBase64Encoded: false,
    });
  });

  test('cookies and binary bodies come back', async () => {
    const bytes = Buffer.from([0, 255, 128]);
    functions.handlers.target = ({ body, isBase64Encoded }) => ({
      statusCode: 201,
      headers: { 'content-type': 'image/png' },
      cookies: ['a=1', 'b=2'],
      body,
      isBase64Encoded,
    });
    expect(await gateway.send('/v2/1', { method: 'PUT', body: bytes })).toMatchObject({
      status: 201,
      headers: { 'set-cookie': ['a=1', 'b=2'] },
      bytes,
    });
  });

  test.each([[{ body: 'x', id: 7 }], [[1, 2]], [null], [7]])(
    'the result %j is a 200 with that body',
    async (result) => {
      functions.handlers.target = () => result;
      expect(await gateway.send('/v2/1')).toMatchObject({ status: 200, json: result });
      expect((await gateway.send('/todos/1')).status).toBe(502);
    },
  );

  test('a string is the text of the body, and a wrong statusCode is 502', async () => {
    functions.handlers.target = ({ pathParameters }) => (pathParameters.id === 'text' ? 'Hello' : { statusCode: 'x' });
    expect(await (await fetch(`${gateway.url}/v2/text`)).text()).toBe('Hello');
    expect((await gateway.send('/v2/wrong')).status).toBe(502);
  });
});

describe('the management API', () => {
  const ROUTES = '/config/services/made/routes';
  const statusIs = (path, status) => until(async () => (await gateway.send(path)).status === status);
  beforeAll(() => gateway.semp('POST', '/config/services', { name: 'made', function: 'target', enabled: true }));

  test.each([
    [{ path: '/made/{id}' }, 'GET,%2Fmade%2F%7Bid%7D'],
    [{ path: '/made' }, 'GET,%3D%2Fmade'],
    [{ prefix: '/made' }, 'GET,%2Fmade'],
  ])('the route %j has the id %s', async (pattern, id) => {
    const { links } = await gateway.semp('POST', ROUTES, { method: 'GET', ...pattern });
    expect(links.uri).toBe(`${gateway.url}/SEMP/v2${ROUTES}/${id}`);
    for (const method of ['GET', 'PATCH', 'PUT']) {
      const { data } = await gateway.semp(method, `${ROUTES}/${id}`, method === 'GET' ? undefined : { enabled: true });
      expect({ path: data.path, prefix: data.prefix }).toEqual(pattern);
    }
  });

  test('a route with a path is created, guarded, counted and deleted', async () => {
    const id = 'ANY,%2Fnew%2F%7Bid%7D';
    await gateway.semp('PUT', `${ROUTES}/${id}`, { enabled: true });
    await statusIs('/new/7', 200);
    await until(async () => (await gateway.semp('GET', `/monitor/services/made/routes/${id}`)).data.callCount === 1);
    await gateway.semp('PATCH', `${ROUTES}/${id}`, { authorizer: 'ops' });
    await statusIs('/new/7', 403);
    await gateway.semp('DELETE', `${ROUTES}/${id}`);
    await statusIs('/new/7', 404);
  });

  test("a file's route with a path can be switched off", async () => {
    await gateway.semp('PATCH', '/config/services/rest/routes/GET,%2Ftodos%2F%7Bid%7D', { enabled: false });
    await statusIs('/todos/7', 503);
  });

  test.each([
    [{ method: 'GET', path: '/todos/{key}' }, 'ALREADY_EXISTS', 'already has the route'],
    [{ path: '/x', authorizer: 'absent' }, 'INVALID_PARAMETER', 'none named "absent"'],
    [{ path: '/x', scopes: ['read'] }, 'INVALID_PARAMETER', 'only a jwt or cognito'],
    [{ path: '/x', prefix: '/x' }, 'INVALID_PARAMETER', 'conflicts'],
    [{ method: 'GET' }, 'MISSING_PARAMETER', 'or else "path"'],
  ])('the route %j is refused', async (route, status, description) => {
    expect(await gateway.semp('POST', ROUTES, route)).toMatchObject(refusal(status, description));
  });
});
