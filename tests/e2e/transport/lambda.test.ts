import { invokeEndpoint } from '../../../examples/invoke-endpoint.ts';
import { listen, localAws } from '../../../examples/loopback.ts';
import { managed } from '../../support/cleanup.ts';
import { get, startGateway, times } from '../../support/gateway.ts';
import { closedPort, reply, startService } from '../../support/service.ts';
import { COMPOSITE } from '../../support/shop.ts';
import { gate, sleep } from '../../support/waiting.ts';

const config = {
  services: [
    { name: 'fn', function: 'target', routes: [{ prefix: '/' }] },
    { name: 'hasty', function: 'target', timeoutMs: 300, routes: [{ prefix: '/hasty' }] },
    { name: 'gone', function: 'absent', routes: [{ prefix: '/gone' }] },
  ],
  limits: { maxThreads: 100, maxReplyBytes: 1000 },
};
const write = { method: 'POST', uri: '/a', body: {} };

describe('a function', () => {
  let handler;
  let events;
  let gateway;
  beforeAll(async () => {
    const endpoint = managed(await listen(invokeEndpoint({ target: async (event) => handler(events.push(event)) })));
    gateway = await startGateway(config, { env: localAws(endpoint.url) });
  });
  beforeEach(() => {
    events = [];
    handler = () => ({ statusCode: 200, body: '{"n":1.10}' });
  });

  test('it gets a full proxy event', async () => {
    const { text } = await gateway.submit(
      { requests: [{ method: 'put', uri: '/a/b?x=1&x=a%20b&y', body: { é: 1 } }] },
      { Authorization: 'Bearer t' },
    );
    expect(text).toBe('[{"body":{"n":1.10},"status":200}]');
    expect(events[0]).toMatchObject({
      resource: '/{proxy+}',
      path: '/a/b',
      httpMethod: 'PUT',
      headers: { Authorization: 'Bearer t', 'Content-Type': 'application/json' },
      multiValueHeaders: { Authorization: ['Bearer t'] },
      queryStringParameters: { x: 'a b', y: '' },
      multiValueQueryStringParameters: { x: ['1', 'a b'] },
      pathParameters: { proxy: 'a/b' },
      stageVariables: null,
      requestContext: { httpMethod: 'PUT', path: '/a/b', identity: { sourceIp: '127.0.0.1' } },
      body: '{"é":1}',
      isBase64Encoded: false,
    });
  });

  test('binary bodies and repeated headers survive in both directions', async () => {
    const bytes = Buffer.from(times(256, Number));
    handler = () => ({
      statusCode: 201,
      headers: { 'Content-Type': 'image/png', 'X-N': 1, 'Set-Cookie': 'a=1' },
      multiValueHeaders: { 'set-cookie': ['a=1', 'b=2'] },
      body: events[0].body,
      isBase64Encoded: true,
    });
    expect(await gateway.send('/a', { method: 'POST', body: bytes })).toMatchObject({
      status: 201,
      bytes,
      headers: { 'x-n': '1', 'set-cookie': ['a=1', 'b=2'] },
    });
  });

  test('a thrown error is 502, without its message or stack', async () => {
    handler = () => {
      throw new Error('password is hush');
    };
    const { text, json } = await gateway.submit({ requests: [write] });
    expect([json[0].status, events.length]).toEqual([502, 1]);
    expect(text).not.toMatch(/hush|\.ts/);
  });

  test.each([
    null,
    'text',
    { body: '{}' },
    { statusCode: 200, body: {} },
    { statusCode: 200, headers: { a: 'b\r\nc: d' } },
    { statusCode: 200, body: 'x'.repeat(1001) },
  ])('unusable result %# is 502', async (result) => {
    handler = () => result;
    expect((await gateway.results([get('/a')]))[0].status).toBe(502);
  });

  test('one that hangs is 504, and one that does not exist was never sent', async () => {
    handler = () => new Promise(() => {});
    expect((await gateway.results([get('/hasty'), get('/gone')])).map(({ status }) => status)).toEqual([504, 503]);
  });

  test("100 calls are in flight at once, past the SDK's default of 50", async () => {
    const all = gate();
    handler = async (count) => {
      if (count === 100) all.open();
      return all.opened.then(() => ({ statusCode: 204 }));
    };
    expect(
      await gateway.results(
        times(100, () => get('/a')),
        { threads: 100 },
      ),
    ).toEqual(times(100, () => ({ status: 204, body: null })));
  });
});

describe('Lambda itself', () => {
  let lambda;
  let gateway;
  beforeAll(async () => {
    lambda = await startService();
    gateway = await startGateway(config, { env: { AWS_ENDPOINT_URL_LAMBDA: lambda.url } });
  });
  const failing = (status, type) => (_, response) => reply(response, status, {}, { 'X-Amzn-ErrorType': type });

  test.each([
    ['a denial', failing(403, 'AccessDeniedException'), 503, 1],
    ['a fault', failing(500, 'ServiceException'), 502, 0],
    ['a reset', ({ socket }) => socket.destroy(), 502, 0],
  ])('after %s the write is not invoked again', async (_, handle, status, reason) => {
    lambda.reset(handle);
    expect(await gateway.results([write])).toMatchObject([{ status, body: { reason } }]);
    expect(lambda.seen).toHaveLength(1);
  });

  test.each([
    ...['ResourceNotReady', 'EC2Throttled', 'EC2AccessDenied', 'EC2Unexpected', 'ENILimitReached', 'KMSDisabled'],
    ...['SubnetIPAddressLimitReached', 'InvalidSubnetID', 'InvalidSecurityGroupID', 'InvalidRuntime', 'InvalidZipFile'],
  ])('%sException means never sent, so a unit is not left stuck', async (name) => {
    lambda.reset(failing(502, `${name}Exception`));
    expect((await gateway.results([write]))[0].body['error-details']).toEqual({ outcome: 'never-sent' });
    const { status, json } = await gateway.post(COMPOSITE, { requests: [write] });
    expect([status, json.rollback]).toEqual([503, 'complete']);
  });

  const throttle = failing(429, 'TooManyRequestsException');

  test('a throttle that outlasts the timeout means never sent', async () => {
    lambda.reset(throttle);
    expect(await gateway.results([{ ...write, uri: '/hasty' }])).toMatchObject([
      { status: 503, body: { reason: 3, 'error-details': { outcome: 'never-sent' } } },
    ]);
  });

  test('where Lambda runs 9 at once, each of 20 writes runs, and only once', async () => {
    const [ran, refused] = [[], gate()];
    let running = 0;
    lambda.reset(async (seen, response) => {
      if (running === 9) return refused.open(throttle(seen, response));
      running++;
      ran.push(JSON.parse(seen.text).path);
      await refused.opened;
      running--;
      return reply(response, 200, { statusCode: 201 });
    });
    const results = await gateway.results(
      times(20, (i) => ({ ...write, uri: `/${i}` })),
      { threads: 10 },
    );
    expect([results.map(({ status }) => status), ran.length, new Set(ran).size]).toEqual([
      times(20, () => 201),
      20,
      20,
    ]);
  });

  test('a reset connection does not fail a read', async () => {
    lambda.reset(({ socket }, response) =>
      lambda.seen.length === 1 ? socket.destroy() : reply(response, 200, { statusCode: 204 }),
    );
    expect((await gateway.results([get('/a')]))[0].status).toBe(204);
  });

  test('a connection is used again, but not by a write once it has idled', async () => {
    lambda.reset((_, response) => reply(response, 200, { statusCode: 204 }));
    await gateway.results([write, write]);
    await sleep(1600);
    await gateway.results([get('/a'), write]);
    await sleep(1600);
    await gateway.results([write]);
    expect(lambda.seen.map(({ socket }) => socket === lambda.seen[0].socket)).toEqual([true, true, true, true, false]);
  });

  test('an endpoint that refuses the connection means never sent', async () => {
    const cut = await startGateway(config, { env: localAws(await closedPort()) });
    expect((await cut.results([write]))[0].body['error-details']).toEqual({ outcome: 'never-sent' });
  });
});
