import { jest } from '@jest/globals';
import { get, only, sheaf } from '../../support/gateway.ts';
import { provideLambdaRuntime } from '../../support/lambda.ts';
import { startService } from '../../support/service.ts';
import { startStreamEndpoint } from '../../support/stream-endpoint.ts';

provideLambdaRuntime();
const { createHandler } = await import('../../../index.ts');

beforeAll(async () => {
  jest.spyOn(process.stdout, 'write').mockImplementation(() => true);
  const lambda = await startStreamEndpoint(createHandler(only(await startService())));
  process.env.AWS_ENDPOINT_URL_LAMBDA = lambda.url;
});
afterAll(() => jest.restoreAllMocks());

test('sheaf submit --function', async () => {
  const { code, stdout } = await sheaf(['submit', '-', '--function', 'sheaf'], { input: JSON.stringify(get('/a')) });
  expect([code, JSON.parse(stdout).body]).toEqual([0, { method: 'GET', url: '/a' }]);
});
