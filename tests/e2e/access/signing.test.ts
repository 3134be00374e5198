import { createHash, createHmac } from 'node:crypto';
import { SignatureV4 } from '@smithy/signature-v4';
import { as } from '../../support/access.ts';
import { startGateway } from '../../support/gateway.ts';
import { startService } from '../../support/service.ts';

const credentials = { accessKeyId: 'local', secretAccessKey: 'local', sessionToken: 'made-up' };

function sha256(secret) {
  const hash = secret ? createHmac('sha256', secret) : createHash('sha256');
  return { update: (data) => hash.update(data), digest: async () => hash.digest() };
}

/** What AWS's own signer makes of a request as it has arrived. */
async function signatureOf({ method, path, query, headers, body }, service) {
  const names = /SignedHeaders=([^,]+)/.exec(headers.authorization)[1].split(';');
  const signer = new SignatureV4({ credentials, region: 'us-east-1', service, sha256, applyChecksum: false });
  const request = {
    method,
    path,
    query: Object.fromEntries([...query.keys()].map((name) => [name, query.getAll(name)])),
    headers: Object.fromEntries(names.map((name) => [name, headers[name]])),
    body,
  };
  const signingDate = new Date(headers['x-amz-date'].replace(/(....)(..)(..T..)(..)/, '$1-$2-$3:$4:'));
  return (await signer.sign(request, { signingDate })).headers.authorization;
}

let service;
let gateway;
beforeAll(async () => {
  service = await startService();
  const services = [
    { name: 'api', url: `${service.url}/prod`, sign: 'execute-api', routes: [{ prefix: '/' }] },
    { name: 'url', url: service.url, sign: 'lambda', routes: [{ prefix: '/url' }] },
    { name: 'plain', url: service.url, routes: [{ prefix: '/plain' }] },
  ];
  gateway = await startGateway({ services }, { env: { AWS_SESSION_TOKEN: credentials.sessionToken } });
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
