import { createLocalJWKSet, errors, type JWTVerifyGetKey } from 'jose';
import { type Authorizer, isSecureUrl } from '../config/authorizer.ts';
import { backgroundScope, NO_BODY, succeeded } from '../http/call.ts';
import { withoutTrailingSlash } from '../http/uri.ts';
import { rawJsonOf } from '../json/body.ts';
import type { JudgePorts } from './judge.ts';

export class KeysUnavailable extends Error {}

const MAX_AGE_MS = 600_000;
/** A token with an unknown key has the keys fetched again, but not more often than this. */
const COOLDOWN_MS = 5000;

const NEVER_ABORTED = new AbortController().signal;

/** An issuer's public keys. They come over Sheaf's own transport, which follows no redirect. */
export function signingKeys(
  { type, issuer = '', timeoutMs }: Authorizer,
  { clock, connectTo }: JudgePorts,
): JWTVerifyGetKey {
  const get = async (address: string, deadline: number) => {
    if (!URL.canParse(address) || !isSecureUrl(address))
      throw new KeysUnavailable('the issuer names no https address for its keys');
    const { origin, pathname, search } = new URL(address);
    const call = {
      method: 'GET',
      uri: pathname + search,
      headers: [],
      body: NO_BODY,
      deadline,
      scope: backgroundScope('keys'),
    };
    const reply = await connectTo(origin, timeoutMs)(call, NEVER_ABORTED);
    if (succeeded(reply)) return Object(JSON.parse(rawJsonOf(reply) ?? 'null'));
    throw new KeysUnavailable(
      `its keys cannot be fetched: ${reply.fault?.message ?? `the issuer answered ${reply.status}`}`,
    );
  };
  const load = async (): Promise<JWTVerifyGetKey> => {
    const [wellKnown, deadline] = [`${withoutTrailingSlash(issuer)}/.well-known`, clock.now() + timeoutMs];
    const address =
      type === 'cognito'
        ? `${wellKnown}/jwks.json`
        : (await get(`${wellKnown}/openid-configuration`, deadline)).jwks_uri;
    const set = await get(String(address), deadline);
    if (!Array.isArray(set.keys)) throw new KeysUnavailable('the issuer has given no set of keys');
    return createLocalJWKSet(set);
  };

  let known: { readonly keys: JWTVerifyGetKey; readonly at: number } | undefined;
  let loading: Promise<JWTVerifyGetKey> | undefined;
  // A token whose key is known neither waits for a fetch that another has set off, nor fails with it.
  const keysWithin = async (ms: number): Promise<JWTVerifyGetKey> => {
    if (known && clock.now() - known.at < ms) return known.keys;
    loading ??= load()
      .then((keys) => {
        known = { keys, at: clock.now() };
        return keys;
      })
      .finally(() => {
        loading = undefined;
      });
    return loading;
  };

  return async (header, token) => {
    try {
      return await (await keysWithin(MAX_AGE_MS))(header, token);
    } catch (error) {
      if (!(error instanceof errors.JWKSNoMatchingKey)) throw error;
      return (await keysWithin(COOLDOWN_MS))(header, token);
    }
  };
}
