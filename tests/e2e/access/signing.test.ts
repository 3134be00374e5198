import { as } from '../../support/access.ts';
import { startGateway } from '../../support/gateway.ts';
import { startService } from '../../support/service.ts';
import { signatureOf } from '../../support/signature.ts';

let service;
let gateway;
beforeAll(async () => {
  service = await startService();
  const services = [
    { name: 'api', url: `${service.url}/prod`, sign: 'execute-api', routes: [{ prefix: '/' }] },
    { name: 'url', url: service.url, sign: 'lambda', routes: [{ prefix: '/url' }] },
    { name: 'plain', url: service.url, routes: [{ prefix: '/plain' }] },
  ];
  gateway = await startGateway({ services }, { env: { AWS_SESSION_TOKEN: 'made-up' } });
});
beforeEach(() => service.reset());

test.each([
  ['GET', '/', 'execute-api'],
  ['GET', '/a%20b/c:d/é/(1)*/?z=1&a=x%2Fy&a=b+c&empty&q=%27!', 'execute-api'],
  ['GET', '/a//b/{c}', 'execute-api'],
  ['POST', '/orders', 'execute-api'],
  ['PUT', '/url/7?x=1', 'lambda'],
])('%s %s is signed for %s', async (method, uri, name) => {
  await gateway.results([{ method, uri, body: method === 'GET' ? undefined : { é: 1 } }]);
  const [seen] = service.seen;
  expect(seen.path.startsWith('/prod/')).toBe(name === 'execute-api');
  expect(seen.headers['x-amz-security-token']).toBe('made-up');
  expect(seen.headers.authorization).toBe(await signatureOf(seen, name));
});

test("the signature replaces the caller's Authorization and X-Amz headers, for that service alone", async () => {
  const headers = { ...as('Bearer t'), 'X-Amz-Invocation-Type': 'Event' };
  for (const path of ['/a', '/plain']) await gateway.send(path, { headers });
  const [signed, plain] = service.seen;
  expect(signed.all.authorization).toEqual([await signatureOf(signed, 'execute-api')]);
  expect(signed.headers).not.toHaveProperty('x-amz-invocation-type');
  expect([plain.headers.authorization, plain.headers['x-amz-security-token']]).toEqual(['Bearer t', undefined]);
});
