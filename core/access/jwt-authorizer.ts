import { errors, type JWTPayload, jwtVerify } from 'jose';
import type { Authorizer } from '../config/authorizer.ts';
import type { Call, Grant } from '../http/call.ts';
import { Fault } from '../http/errors.ts';
import { type Answer, AnswerCache } from './cache.ts';
import { failed, forbidden, identityOf, type Judge, type JudgePorts, unauthorized } from './judge.ts';
import { KeysUnavailable, signingKeys } from './signing-keys.ts';

interface Verified extends Answer {
  readonly scopes: readonly string[];
  readonly use: unknown;
  readonly grant: Grant;
}

/** API Gateway takes RSA alone. */
const ALGORITHMS = ['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512'];
/** For an issuer whose clock is ahead. */
const SKEW_MS = 5000;

/** An authorizer of the type `jwt` or `cognito`. */
export function jwtJudge(authorizer: Authorizer, ports: JudgePorts): Judge {
  const { type, issuer, audience, ttlSeconds } = authorizer;
  const { clock, log } = ports;
  const keys = signingKeys(authorizer, ports);
  const cache = new AnswerCache<Verified>(clock);

  const verify = async (token: string, call: Call): Promise<Verified | Fault> => {
    const now = clock.now();
    try {
      const options = { issuer, algorithms: ALGORITHMS, requiredClaims: ['exp'], currentDate: new Date(now) };
      const { payload: claims } = await jwtVerify(token.replace(/^bearer +/i, ''), keys, options);
      if ((claims.iat ?? 0) * 1000 > now + SKEW_MS)
        return unauthorized(authorizer, 'the token was issued in the future');
      const meantFor = [claims.aud ?? claims.client_id].flat();
      if (audience && !audience.some((one) => meantFor.includes(one)))
        return unauthorized(authorizer, 'the token is for another audience');
      const scopes = [claims.scope, claims.scp]
        .flat()
        .flatMap((value) => (typeof value === 'string' ? value.split(' ') : []));
      const expiresAt = Math.min((claims.exp ?? 0) * 1000, ttlSeconds > 0 ? now + ttlSeconds * 1000 : call.deadline);
      return { scopes, use: claims.token_use, grant: grantOf(authorizer, claims, scopes), expiresAt };
    } catch (error) {
      if (error instanceof KeysUnavailable) return failed(authorizer, error.message, call, log);
      return unauthorized(
        authorizer,
        error instanceof errors.JWTExpired ? 'the token has expired' : 'the token is not valid',
      );
    }
  };

  return async (call, rule) => {
    const identity = identityOf(authorizer, call, rule);
    if (identity instanceof Fault) return identity;
    const [token = ''] = identity;
    const verified = await cache.get(call.scope, token, ttlSeconds > 0, () => verify(token, call));
    if (verified instanceof Fault) return verified;

    const { scopes = [] } = rule.match.route;
    const use = scopes.length > 0 ? 'access' : 'id';
    if (type === 'cognito' && verified.use !== use) return unauthorized(authorizer, `the route takes an ${use} token`);
    if (scopes.length === 0 || scopes.some((scope) => verified.scopes.includes(scope))) return verified.grant;
    return (type === 'cognito' ? unauthorized : forbidden)(
      authorizer,
      `the token has none of the scopes ${scopes.join(', ')}`,
    );
  };
}

/** API Gateway hands every claim over as a string. */
function grantOf({ type }: Authorizer, payload: JWTPayload, granted: readonly string[]): Grant {
  const textOf = (value: unknown): string => {
    if (Array.isArray(value)) return type === 'cognito' ? value.map(textOf).join() : `[${value.map(textOf).join(' ')}]`;
    return typeof value === 'object' ? JSON.stringify(value) : String(value);
  };
  const claims = Object.fromEntries(Object.entries(payload).map(([name, value]) => [name, textOf(value)]));
  const scopes = granted.length > 0 ? granted : null;
  const subject = claims.sub ?? claims.client_id;
  return {
    principal: subject && `${payload.iss} ${subject}`,
    context: { '1.0': type === 'cognito' ? { claims } : { claims, scopes }, '2.0': { jwt: { claims, scopes } } },
  };
}
