import type { Scope } from '../http/call.ts';

/** Whom API Gateway has admitted to Sheaf, if it has asked. */
export function outerPrincipal({ caller }: Scope): string | undefined {
  const { principalId, claims, jwt } = Object(caller.authorizer);
  const { iss, sub } = Object(claims ?? jwt?.claims);
  const { userArn } = Object(caller.identity);
  return principalId ? `outer ${principalId}` : sub ? `${iss} ${sub}` : (userArn ?? undefined);
}

export const sourceIpOf = ({ caller }: Scope): string => String(Object(caller.identity).sourceIp ?? '');
