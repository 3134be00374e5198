import { invoke } from '../../../adapters/transport/lambda/invoke.ts';
import { signerWith } from '../../../adapters/transport/lambda/signer.ts';
import { localAws } from '../../../examples/loopback.ts';
import { reply, startService } from '../../support/service.ts';
import { signatureOf } from '../../support/signature.ts';

const terms = () => ({ name: 'f', timeoutMs: 5000, deadline: Infinity, signal: new AbortController().signal });

let lambda;
beforeAll(async () => {
  lambda = await startService(({ text }, response) => reply(response, 200, { got: JSON.parse(text) }));
  Object.assign(process.env, localAws(lambda.url), { AWS_SESSION_TOKEN: 'a/session+token==' });
});
beforeEach(() => lambda.reset());

test.each([
  ['plain', 'us-east-1'],
  ['plain:$LATEST', 'us-east-1'],
  ['arn:aws:lambda:eu-west-1:123456789012:function:far:live', 'eu-west-1'],
])("an invocation of %s is signed as AWS's own signer would sign it", async (name, region) => {
  expect(await invoke(name, { word: 'grün 🌿' }, terms())).toEqual({
    failed: false,
    text: '{"got":{"word":"grün 🌿"}}',
  });
  const [request] = lambda.seen;
  expect(decodeURIComponent(request.path)).toBe(`/2015-03-31/functions/${name}/invocations`);
  expect(request.headers.authorization).toContain('SignedHeaders=content-type;host;x-amz-date;x-amz-security-token,');
  expect(request.headers.authorization).toBe(await signatureOf(request, 'lambda', region));
});

test('a new day and new credentials each get a key of their own', async () => {
  let secretAccessKey = 'earlier';
  const { sign } = signerWith(() => ({
    credentials: async () => ({ accessKeyId: 'local', secretAccessKey }),
    region: async () => 'us-east-1',
  }));
  const signed = (day) =>
    sign(
      { method: 'POST', path: '/f', query: new URLSearchParams(), headers: { host: 'h' }, body: Buffer.from('{}') },
      { signingDate: new Date(Date.UTC(2026, 0, day)) },
    );
  await signed(1);
  secretAccessKey = 'local';
  for (const request of [await signed(1), await signed(2)])
    expect(request.headers.authorization).toBe(await signatureOf(request, 'lambda'));
});

test.each([429, 500, 503])('an invocation that Lambda answers with %i is sent once', async (status) => {
  lambda.reset((_, response) => reply(response, status, {}, { 'x-amzn-ErrorType': 'ServiceException' }));
  await expect(invoke('plain', {}, terms())).rejects.toMatchObject({ $metadata: { httpStatusCode: status } });
  expect(lambda.seen).toHaveLength(1);
});

test('invocations that overlap keep their own terms', async () => {
  lambda.reset(({ text }, response) => setTimeout(() => reply(response, 200, JSON.parse(text)), 300));
  const [hasty, patient] = await Promise.allSettled([
    invoke('plain', 1, { ...terms(), timeoutMs: 100 }),
    invoke('plain', 1, terms()),
  ]);
  expect([hasty.reason.kind, patient.value.text]).toEqual(['timedOut', '1']);
});
