import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createServer as createPlainServer } from 'node:http';
import { createServer } from 'node:https';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { listen } from '../../../examples/loopback.ts';
import { managed, scratch } from '../../support/cleanup.ts';
import { get, only, run, startGateway, times } from '../../support/gateway.ts';
import { echo, startService } from '../../support/service.ts';
import { sleep } from '../../support/waiting.ts';

async function warmedUp() {
  const service = await startService();
  const gateway = await startGateway(only(service));
  await gateway.results(
    times(5, () => get('/a?ms=100')),
    { threads: 5 },
  );
  // As a NAT that has forgotten them would, it resets each open connection when it is next used.
  const goStale = () => {
    const stale = new Set(service.sockets);
    service.reset((seen, response) => (stale.has(seen.socket) ? seen.socket.resetAndDestroy() : echo(seen, response)));
  };
  return { service, gateway, goStale };
}

test('connections outlive an invocation', async () => {
  const { service, gateway } = await warmedUp();
  await gateway.results(
    times(50, () => get('/a')),
    { threads: 5 },
  );
  expect(service.connections).toBe(5);
});

test('stale connections fail no read', async () => {
  const { gateway, goStale } = await warmedUp();
  goStale();
  expect(
    (
      await gateway.results(
        times(10, () => get('/a')),
        { threads: 2 },
      )
    ).map(({ status }) => status),
  ).toEqual(times(10, () => 200));
});

test('a write on a stale connection is not sent again', async () => {
  const { service, gateway, goStale } = await warmedUp();
  goStale();
  expect((await gateway.results([{ method: 'POST', uri: '/a', body: 1 }]))[0].status).toBe(502);
  expect(service.lines()).toEqual(['POST /a']);
});

test('after a freeze, a write takes a new connection', async () => {
  const { gateway, goStale } = await warmedUp();
  gateway.child.kill('SIGSTOP');
  goStale();
  await sleep(1700);
  gateway.child.kill('SIGCONT');
  expect(
    (await gateway.results([{ method: 'POST', uri: '/a', body: 1 }, get('/b')])).map(({ status }) => status),
  ).toEqual([200, 200]);
});

test('an HTTPS service is reached if its certificate is trusted, and only then', async () => {
  const [key, cert] = ['key.pem', 'cert.pem'].map((name) => join(scratch(), name));
  const subject = ['-subj', '/CN=test', '-addext', 'subjectAltName=IP:127.0.0.1'];
  await run('openssl', ['req', '-x509', '-newkey', 'rsa:2048', '-nodes', '-keyout', key, '-out', cert, ...subject]);
  const service = await startService(echo, (_, handle) =>
    createServer({ key: readFileSync(key), cert: readFileSync(cert) }, handle),
  );
  const config = only({ url: service.url.replace('http:', 'https:') });

  const trusting = await startGateway(config, { env: { NODE_EXTRA_CA_CERTS: cert } });
  expect((await trusting.results([get('/a')]))[0].status).toBe(200);

  const large = randomBytes(20e6);
  service.reset(({ body }, response) => response.end(body));
  const held = await trusting.open('/a', { method: 'PUT', body: large });
  await sleep(300);
  expect((await buffer(held)).equals(large)).toBe(true);
  expect((await trusting.send('/a', { method: 'PUT', body: 'again' })).text).toBe('again');

  const byName = await startGateway(only({ url: service.url.replace('http://127.0.0.1', 'https://localhost') }), {
    env: { NODE_EXTRA_CA_CERTS: cert },
  });
  for (const { body } of await byName.results([get('/a'), get('/a')]))
    expect(body.message).toContain('ERR_TLS_CERT_ALTNAME_INVALID');
  const [refused] = await (await startGateway(config)).results([get('/a')]);
  expect(refused).toMatchObject({ status: 503, body: { message: expect.stringContaining('SELF_SIGNED') } });
});

describe('a connection is used again only when that is safe', () => {
  const OK = 'HTTP/1.1 200 OK\r\nContent-Length: 1\r\n';
  let service;
  let gateway;
  beforeAll(async () => {
    service = await startService();
    gateway = await startGateway(only(service));
  });

  test.each([
    ['a plain reply', 'GET', `${OK}\r\n1`, true],
    [
      'interim replies',
      'POST',
      `HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n${OK}\r\n1`,
      true,
    ],
    ['a second reply that nobody asked for', 'GET', `${OK}\r\n1${OK}\r\n2`, false],
    ['Connection: close', 'GET', `${OK}Connection: Close\r\n\r\n1`, false],
    ['a keep-alive of no time', 'GET', `${OK}Keep-Alive: timeout=0\r\n\r\n1`, false],
    ['HTTP/1.0', 'GET', `${OK.replace('1.1', '1.0')}\r\n1`, false],
    ['a HEAD', 'HEAD', `${OK}\r\n`, false],
    ['a DELETE with a body', 'DELETE', `${OK}\r\n1`, false],
  ])('after %s', async (_, method, bytes, isReused) => {
    service.reset((seen, response) =>
      seen.path === '/first'
        ? response.socket.write(bytes) && response.detachSocket(seen.socket)
        : seen.socket.end(`${OK}\r\n3`),
    );
    const body = method === 'GET' || method === 'HEAD' ? undefined : 1;
    expect(await gateway.results([{ method, uri: '/first', body }, get('/next')])).toEqual([
      { status: 200, body: method === 'HEAD' ? null : 1 },
      { status: 200, body: 3 },
    ]);
    expect(service.seen[0].socket === service.seen[1].socket).toBe(isReused);
  });

  test('a body may end with its connection, but not with a reset', async () => {
    service.reset(({ socket, path }) =>
      socket.write('HTTP/1.1 200 OK\r\n\r\n12', () =>
        setTimeout(() => (path === '/reset' ? socket.resetAndDestroy() : socket.end('3')), 100),
      ),
    );
    expect(await gateway.results([get('/a'), get('/reset')])).toMatchObject([
      { status: 200, body: 123 },
      { status: 502 },
    ]);
  });
});

describe('a server that answers before it has read the body', () => {
  const LARGE = { method: 'POST', body: Buffer.alloc(20e6, 'x') };
  const inFrontOf = async (handle) => startGateway(only(managed(await listen(createPlainServer(handle)))));

  test('if it accepts, it still gets all of it', async () => {
    let uploaded;
    const gateway = await inFrontOf((request, response) => {
      uploaded = buffer(request);
      response.writeHead(202, { 'Content-Length': 0 }).end();
    });
    expect([(await gateway.send('/a', LARGE)).status, (await uploaded).length]).toEqual([202, 20e6]);
  });

  test('if it refuses, the refusal arrives, and the next call takes another connection', async () => {
    const sockets = new Set();
    const gateway = await inFrontOf(({ socket }, response) => {
      sockets.add(socket);
      response.writeHead(413, { 'Content-Length': 0 }).end();
    });
    for (const options of [LARGE, { method: 'PUT', body: 'small' }, {}])
      expect((await gateway.send('/a', options)).status).toBe(413);
    expect(sockets.size).toBe(3);
  });
});
