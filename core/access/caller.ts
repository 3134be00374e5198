import type { Call, Scope } from '../http/call.ts';

/** Whom API Gateway has admitted to Sheaf, if it has asked. */
export function outerPrincipal({ caller }: Scope): string | undefined {
  const { principalId, claims, jwt } = Object(caller.authorizer);
  const { iss, sub } = Object(claims ?? jwt?.claims);
  const { userArn } = Object(caller.identity);
  return principalId ? `outer ${principalId}` : sub ? `${iss} ${sub}` : (userArn ?? undefined);
}

export const sourceIpOf = ({ caller }: Scope): string => String(Object(caller.identity).sourceIp ?? '');

const CREDENTIAL = /auth|api[-_]?key|access[-_]?key|token|session|secret/i;
/** These have such a name, and change from one request to the next. */
const NO_CREDENTIAL = /^x-amz|idempoten|[cx]srf|^x-forwarded-/i;

/** What a request that has no principal shows of its caller. Cookies come and go, so they count only if nothing else does. */
export function credentialOf({ headers }: Call): string | undefined {
  const named = headers.filter(([name]) => CREDENTIAL.test(name) && !NO_CREDENTIAL.test(name));
  const shown = named.length > 0 ? named : headers.filter(([name]) => /^cookie$/i.test(name));
  return shown.length > 0
    ? `credential ${JSON.stringify(shown.map(([name, value]) => `${name.toLowerCase()} ${value}`).sort())}`
    : undefined;
}
