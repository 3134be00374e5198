import type { Authorizer } from '../config/authorizer.ts';
import { authorizerOf, patternOf } from '../config/route-key.ts';
import type { Config } from '../config/schema.ts';
import {
  type Call,
  type Grant,
  jsonReply,
  NO_BODY,
  type Reply,
  replyOf,
  type Scope,
  type Send,
  succeeded,
  withFields,
} from '../http/call.ts';
import { Fault, messageOf } from '../http/errors.ts';
import { withoutHeaders } from '../http/headers.ts';
import { countCall } from '../http/request-stats.ts';
import type { Stores } from '../ports/store.ts';
import type { Router } from '../routing/router.ts';
import { whenAborted } from '../scheduling/abort.ts';
import { outerPrincipal, sourceIpOf } from './caller.ts';
import { iamJudge } from './iam-authorizer.ts';
import type { Judge, JudgePorts } from './judge.ts';
import { lambdaJudge } from './lambda-authorizer.ts';
import { type Allowance, Quota } from './quota.ts';
import { createRules, URL_OVERRIDE } from './rules.ts';

/** Resolves to the call with what its authorizer has granted, or to the fault that refuses it. */
export type Authorize = (call: Call) => Promise<Call | Fault>;

/** Who may make which calls, and how many. */
export interface Access {
  readonly authorize: Authorize;
  /** The caller's principal: the outer request's, or else that of the first of these calls that a route guards. */
  principalOf(scope: Scope, calls: readonly Call[]): Promise<string | undefined>;
  /** The principal of a request that is for no route, by the first authorizer that admits its headers to one. */
  identify(request: Call): Promise<string | undefined>;
  /** Books a request's calls against the quota before any is sent. It throws if they do not fit. */
  admit(scope: Scope, calls: readonly Call[], signal: AbortSignal): Promise<void>;
  wrap(send: Send): Send;
}

export interface AccessPorts extends JudgePorts {
  readonly stores: Stores;
}

/** The config file's authorizers outlive a managed change, and so do their caches. */
const judges = new WeakMap<Authorizer, Judge>();

async function judgeOf(authorizer: Authorizer, ports: JudgePorts): Promise<Judge> {
  const { type, issuer } = authorizer;
  const create = issuer ? (await import('./jwt-authorizer.ts')).jwtJudge : type === 'iam' ? iamJudge : lambdaJudge;
  const judge = judges.get(authorizer) ?? create(authorizer, ports);
  judges.set(authorizer, judge);
  return judge;
}

/** A request's share of its caller's quota. Calls that it did not announce, such as an expansion's, draw on what is left. */
interface Account extends Allowance {
  unspent: number;
}

export async function createAccess(config: Config, router: Router, ports: AccessPorts): Promise<Access> {
  const { services, authorizers, limits } = config;
  const rulesFor = createRules(services);
  const byName = new Map<string, Judge>();
  for (const authorizer of authorizers) byName.set(authorizer.name, await judgeOf(authorizer, ports));
  const quota =
    limits.callsPerMinute === undefined
      ? undefined
      : new Quota(limits.callsPerMinute, ports.stores('stats'), ports.clock);
  const accounts = new WeakMap<Scope, Account>();

  const authorize: Authorize = async (call) => {
    const rules = rulesFor(call);
    if (rules instanceof Fault) return rules;
    let first: Grant | undefined;
    for (const rule of rules) {
      // A managed service may name one that the file has lost since.
      const grant =
        (await byName.get(rule.authorizer)?.(rule.uri === call.uri ? call : { ...call, uri: rule.uri }, rule)) ??
        new Fault('authorizerFailed', `never sent: there is no authorizer "${rule.authorizer}"`);
      if (grant instanceof Fault) return grant;
      first ??= grant;
    }
    return first === call.grant ? call : withFields(call, { grant: first });
  };

  const isGuarded = (call: Call): boolean => {
    const rules = rulesFor(call);
    return rules instanceof Fault || rules.length > 0;
  };

  const principalOf: Access['principalOf'] = async (scope, calls) => {
    const outer = outerPrincipal(scope);
    const guarded = outer === undefined ? calls.find(isGuarded) : undefined;
    const judged = guarded && (await authorize(guarded));
    return outer ?? (judged instanceof Fault ? undefined : judged?.grant?.principal);
  };

  const identify: Access['identify'] = async (request) => {
    const outer = outerPrincipal(request.scope);
    for (const { method, uri } of outer === undefined ? probesOf(services) : []) {
      const judged = await authorize({ ...request, method, uri, body: NO_BODY });
      // To go on would make the same caller someone else for as long as the authorizer is down.
      if (judged instanceof Fault && judged.kind === 'authorizerFailed') throw judged;
      if (!(judged instanceof Fault) && judged.grant?.principal) return judged.grant.principal;
    }
    return outer;
  };

  const admit: Access['admit'] = async (scope, calls, signal) => {
    if (!quota || calls.length === 0) return;
    const caller = (await principalOf(scope, calls)) ?? `address ${sourceIpOf(scope)}`;
    const storeFailed = (error: unknown): void =>
      ports.log('error', 'quota failed', { requestId: scope.id, error: messageOf(error) });
    const allowance = await quota.book(caller, calls.length).catch((error: unknown) => {
      if (error instanceof Fault) throw error;
      storeFailed(error);
      throw new Fault('unavailable', 'never sent: the quota cannot be counted, as the store does not answer');
    });
    const account = { ...allowance, unspent: calls.length };
    accounts.set(scope, account);
    scope.unfinished.push(
      whenAborted(signal)
        .then(() => (account.unspent < 0 ? quota.book(caller, -account.unspent, true) : undefined))
        .catch(storeFailed),
    );
  };

  const refuse = (call: Call, fault: Fault): Reply => {
    const [match, reply] = [router(call.method, call.uri), replyOf(fault)];
    if (match) countCall(call.scope.stats, match, reply, 0);
    return reply;
  };

  const wrap: Access['wrap'] = (send) => async (call, signal) => {
    if (call.role === 'undo' || call.role === 'snapshot') {
      // Nobody judges Sheaf's own calls, so no header of the caller's may point one elsewhere.
      const own = { ...call, headers: withoutHeaders(call.headers, URL_OVERRIDE) };
      return call.role === 'snapshot' && isGuarded(own) ? withoutContent(await send(own, signal)) : send(own, signal);
    }
    const account = quota && accounts.get(call.scope);
    if (account && account.unspent + account.left <= 0) return refuse(call, quota.refusal(1, account.endsAt));
    if (account) account.unspent--;
    // A unit has had its write judged before it took the snapshot.
    const judged = call.role === 'write' ? call : await authorize(call);
    return judged instanceof Fault ? refuse(call, judged) : send(judged, signal);
  };

  return { authorize, principalOf, identify, admit, wrap };
}

const MAX_PROBES = 8;

/** A call, which is never sent, for each rule that the routes have. */
function probesOf(services: Config['services']): Pick<Call, 'method' | 'uri'>[] {
  const guarded = services.flatMap((service) =>
    service.routes.flatMap((route) =>
      authorizerOf(service, route) ? [[`${authorizerOf(service, route)} ${route.scopes}`, route] as const] : [],
    ),
  );
  return [...new Map(guarded.reverse()).values()].slice(-MAX_PROBES).map((route) => ({
    method: route.method === 'ANY' ? 'GET' : route.method,
    uri: patternOf(route).replace(/\{[^}]*\}/g, '_'),
  }));
}

/** A snapshot that fails becomes the unit's error. The caller may have no right to what that GET has read. */
const withoutContent = (reply: Reply): Reply =>
  succeeded(reply) || reply.fault
    ? reply
    : jsonReply(
        reply.status,
        `{"error":"the service answered ${reply.status}"}`,
        reply.headers.filter(([name]) => /^location$/i.test(name)),
      );
