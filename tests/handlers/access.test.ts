import { jest } from '@jest/globals';
import { createHandler } from '../../index.ts';
import { OK, startFunctions } from '../support/access.ts';
import { get } from '../support/gateway.ts';
import { invoke, provideLambdaRuntime, restEvent } from '../support/lambda.ts';

const principals = ['111111111111', 'arn:aws:iam::222222222222:role/team/ops', 'arn:aws:iam::222222222222:user/ci-*'];

let functions;
let handler;
beforeAll(async () => {
  functions = await startFunctions({ target: () => OK });
  Object.assign(process.env, functions.env);
  provideLambdaRuntime();
  jest.spyOn(process.stdout, 'write').mockReturnValue(true);
  const routesAt = (root) => [{ path: `${root}/staff`, authorizer: 'staff' }, { path: `${root}/open` }];
  handler = createHandler({
    authorizers: [{ name: 'staff', type: 'iam', principals }],
    services: [
      { name: 'one', function: 'target', routes: routesAt('') },
      { name: 'two', function: 'target', payload: '2.0', routes: routesAt('/v2') },
    ],
  });
});
beforeEach(() => functions.reset());
afterAll(() => jest.restoreAllMocks());

const from = async (path, caller) => {
  const event = restEvent('GET', path);
  return (await invoke(handler, { ...event, requestContext: { ...event.requestContext, ...caller } })).prelude;
};

describe('an iam authorizer', () => {
  test.each([
    ['arn:aws:iam::111111111111:user/anyone', 200],
    ['arn:aws:sts::222222222222:assumed-role/ops/session', 200],
    ['arn:aws:iam::222222222222:user/ci-7', 200],
    ['arn:aws:sts::222222222222:assumed-role/ops-old/session', 403],
    ['arn:aws:sts::333333333333:assumed-role/ops/111111111111', 403],
    [null, 403],
  ])('%s gets %i', async (userArn, status) => {
    expect((await from('/staff', { identity: { userArn } })).statusCode).toBe(status);
    expect(functions.events.target).toHaveLength(status === 200 ? 1 : 0);
  });

  test('a function finds the caller under identity, or under authorizer.iam with payload 2.0', async () => {
    const identity = { userArn: 'arn:aws:iam::111111111111:user/ada', accountId: '111111111111', user: 'AIDA1' };
    await from('/staff', { identity });
    await from('/v2/staff', { identity });
    expect(functions.events.target.map(({ requestContext }) => requestContext)).toMatchObject([
      { identity },
      { authorizer: { iam: { userArn: identity.userArn, accountId: '111111111111', userId: 'AIDA1' } } },
    ]);
  });

  test('a direct invocation names no caller, and is refused', async () => {
    expect(JSON.parse((await invoke(handler, { requests: [get('/staff')] })).text)).toMatchObject([{ status: 403 }]);
  });
});

test("by a route without an authorizer, a function gets the outer request's context in its own format", async () => {
  const claims = { sub: 'ada' };
  for (const path of ['/open', '/v2/open']) await from(path, { authorizer: { claims } });
  expect(functions.events.target.map(({ requestContext }) => requestContext.authorizer)).toEqual([
    { claims },
    { jwt: { claims, scopes: null } },
  ]);
});
