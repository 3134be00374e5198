import { generateKeyPairSync } from 'node:crypto';
import { SignJWT } from 'jose';
import { invokeEndpoint } from '../../examples/invoke-endpoint.ts';
import { listen, localAws } from '../../examples/loopback.ts';
import { managed } from './cleanup.ts';
import { reply, startService } from './service.ts';

/** Functions behind Lambda's `Invoke`, which record their events by name. A test may replace any of the `handlers`. */
export async function startFunctions(initial) {
  const functions = {
    handlers: undefined,
    events: undefined,
    reset() {
      functions.handlers = { ...initial };
      functions.events = Object.fromEntries(Object.keys(initial).map((name) => [name, []]));
    },
  };
  functions.reset();
  const recording = (name) => async (event) => {
    functions.events[name].push(event);
    return functions.handlers[name](event);
  };
  const endpoint = invokeEndpoint(Object.fromEntries(Object.keys(initial).map((name) => [name, recording(name)])));
  return Object.assign(functions, { env: localAws(managed(await listen(endpoint)).url) });
}

export const OK = { statusCode: 200, body: '{}' };
export const as = (token) => ({ Authorization: token });
export const statusesOf = (results) => results.map(({ status }) => status);

export const allow = (Resource) => ({ Effect: 'Allow', Action: 'execute-api:Invoke', Resource });
export const deny = (Resource) => ({ ...allow(Resource), Effect: 'Deny' });
export const answer = (Statement, more = {}) => ({
  principalId: 'ada',
  policyDocument: { Version: '2012-10-17', Statement },
  ...more,
});

export const keyPair = (kid) => ({ kid, ...generateKeyPairSync('rsa', { modulusLength: 2048 }) });

/** An OpenID issuer, and one more at every path below it. They all publish `keys`. */
export async function startIssuer() {
  const keys = [keyPair('first')];
  const service = await startService(({ path, headers }, response) =>
    path.endsWith('/openid-configuration')
      ? reply(response, 200, { jwks_uri: `http://${headers.host}/keys` })
      : reply(response, 200, {
          keys: keys.map(({ kid, publicKey }) => ({ ...publicKey.export({ format: 'jwk' }), kid })),
        }),
  );
  const sign = (claims = {}, { kid, privateKey } = keys[0]) =>
    new SignJWT({ iss: service.url, aud: 'app', sub: 'ada', exp: Math.floor(Date.now() / 1000) + 3600, ...claims })
      .setProtectedHeader({ alg: 'RS256', kid })
      .sign(privateKey);
  return Object.assign(service, { keys, sign });
}
