import { createHash, createHmac } from 'node:crypto';
import { SignatureV4 } from '@smithy/signature-v4';
import { createClient } from '../../client/index.ts';
import { get, SUBMIT, times } from '../support/gateway.ts';
import { closedPort, reply, startService } from '../support/service.ts';
import { collect } from '../support/waiting.ts';
import { failureOf } from './failure.ts';

let service;
beforeAll(async () => {
  service = await startService();
});
beforeEach(() => service.reset());

describe('a failure accounts for every call', () => {
  const calls = times(5, (i) => ({ method: 'POST', uri: `/${i}` }));

  test('when the gateway cannot be reached', async () => {
    expect(await failureOf(createClient({ url: await closedPort() }).submit(calls))).toMatchObject({
      unknown: [],
      unsent: calls,
    });
  });

  test.each([
    [403, 0],
    [301, 0],
    [504, 5],
    [201, 5],
    [200, 5],
  ])('when something else answers %i', async (status, unknown) => {
    service.handle = (_, response) => reply(response, status, { message: 'Not today' }, { Location: '/elsewhere' });
    const failure = await failureOf(createClient({ url: service.url }).submit(calls));
    expect([failure.message, failure.unknown.length, failure.unsent.length, service.seen.length]).toEqual([
      expect.stringContaining('Not today'),
      unknown,
      5 - unknown,
      1,
    ]);
  });
});

test("SigV4: the signature is the one that the AWS SDK's signer makes", async () => {
  const credentials = { accessKeyId: 'local', secretAccessKey: 'local', sessionToken: 'token' };
  service.handle = (_, response) => response.end('[{"body":null,"status":204,"id":"0"}]');
  await collect(
    createClient({
      url: `${service.url}/prod`,
      sigv4: { region: 'eu-west-1', credentials: async () => credentials },
    }).submit([get('/é')]),
  );

  const [{ headers, text, path }] = service.seen;
  class Sha256 {
    constructor(key) {
      const hash = key ? createHmac('sha256', key) : createHash('sha256');
      Object.assign(this, { update: (data) => hash.update(data), digest: async () => hash.digest() });
    }
  }
  const signer = new SignatureV4({
    service: 'execute-api',
    region: 'eu-west-1',
    credentials,
    sha256: Sha256,
    applyChecksum: false,
  });
  const signingDate = new Date(headers['x-amz-date'].replace(/(....)(..)(..T..)(..)/, '$1-$2-$3:$4:'));
  const signed = await signer.sign(
    { method: 'POST', path, headers: { host: headers.host }, body: text },
    { signingDate },
  );
  expect([path, headers.authorization]).toEqual([`/prod${SUBMIT}`, signed.headers.authorization]);
});
