import type { Authorizer } from '../config/authorizer.ts';
import { outerAuthorizer } from '../routing/proxy-event.ts';
import { forbidden, type Judge } from './judge.ts';
import { matchesGlob } from './policy.ts';

/** Sheaf cannot evaluate the caller's own policies, so the config lists whom they would admit. */
export const iamJudge =
  (authorizer: Authorizer): Judge =>
  async ({ scope: { caller } }) => {
    const { userArn } = Object(caller.identity);
    if (typeof userArn !== 'string') return forbidden(authorizer, 'the request to Sheaf was not signed');
    if (!authorizer.principals?.some((principal) => matchesGlob(userArn, principal) || isWithin(userArn, principal)))
      return forbidden(authorizer, 'the caller is none of its principals');
    return { principal: userArn, context: { '1.0': undefined, '2.0': outerAuthorizer({ identity: caller.identity }) } };
  };

/** An account stands for all its users and roles, and a role for its sessions, whose ARNs lack the role's path. */
function isWithin(userArn: string, principal: string): boolean {
  const account = /^(?:arn:[\w-]+:iam::)?(\d{12})(?::root)?$/.exec(principal)?.[1];
  if (account) return userArn.split(':')[4] === account;
  const session = principal.replace(
    /^(arn:[\w-]+):iam::([^:]+):role\/(?:.*\/)?([^/]+)$/,
    '$1:sts::$2:assumed-role/$3/*',
  );
  // A wildcard after a path would take in the roles of every other path.
  return !/:role\/.*\/[^/]*[*?][^/]*$/.test(principal) && matchesGlob(userArn, session);
}
