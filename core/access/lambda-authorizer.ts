import * as v from 'valibot';
import type { Authorizer } from '../config/authorizer.ts';
import { type Call, type Grant, NO_BODY } from '../http/call.ts';
import { codeOf, Fault } from '../http/errors.ts';
import { withoutHeaders } from '../http/headers.ts';
import { pathOf, percentDecode } from '../http/uri.ts';
import { proxyEvent } from '../routing/proxy-event.ts';
import { type Answer, AnswerCache } from './cache.ts';
import { failed, forbidden, identityOf, type Judge, type JudgePorts, unauthorized } from './judge.ts';
import { matchesGlob, type Policy, policySchema } from './policy.ts';
import { FORMAT_SUFFIX, foldCase, readingsOf } from './readings.ts';
import type { Rule } from './rules.ts';

const result = v.pipe(
  v.string(),
  v.parseJson(),
  v.object({
    principalId: v.nullish(v.pipe(v.union([v.string(), v.number()]), v.transform(String))),
    policyDocument: v.nullish(policySchema),
    isAuthorized: v.optional(v.boolean()),
    context: v.nullish(v.looseObject({}), {}),
    errorMessage: v.optional(v.unknown()),
  }),
);

interface Verdict extends Answer {
  /** What the function was asked about. */
  readonly arn: string;
  readonly policy: Policy;
  readonly isSimple: boolean;
  readonly grant: Grant;
}

const EVERYTHING: Policy = { allowed: ['*'], denied: [] };
const NOTHING: Policy = { allowed: [], denied: ['*'] };

/** These differ from call to call, and say nothing of who is calling. */
const INCIDENTAL = /^(?:content-|x-amzn-trace-id$|(?:x-)?idempotency-key$)/i;

/** An authorizer of the type `token` or `request`. */
export function lambdaJudge(authorizer: Authorizer, ports: JudgePorts): Judge {
  const { type, identitySource, ttlSeconds, pattern } = authorizer;
  const cache = new AnswerCache<Verdict>(ports.clock);
  const expected = pattern === undefined ? undefined : new RegExp(`^(?:${pattern})$`);
  const apiArnOf = apiArnBy(authorizer, ports.region);
  const hasSources = type === 'token' || identitySource !== undefined;

  return async (call, rule) => {
    const identity = hasSources ? identityOf(authorizer, call, rule) : [];
    if (identity instanceof Fault) return identity;
    if (expected && !expected.test(identity[0] ?? '')) return unauthorized(authorizer, 'the token has the wrong form');
    const root = `${apiArnOf(call)}/${rule.method}`;
    const arn = root + pathOf(call.uri);
    const ask = (): Promise<Verdict | Fault> => askFunction(authorizer, { call, rule, identity, arn }, ports);

    const isCached = ttlSeconds > 0;
    const key =
      type === 'token' ? `${identity[0]}` : hasSources && isCached ? JSON.stringify(identity) : wholeRequest(call);
    // A function that allows just the ARN that it was asked about would turn a star in the path into a wildcard.
    const cached = isCached && !/[*?]/.test(arn) ? cache.get(call.scope, key, true, ask) : undefined;
    let verdict = cached instanceof Promise ? await cached : cached;
    if (verdict instanceof Fault) return verdict;
    let effect = verdict && effectOf(verdict.policy, root, call.uri);
    // Unless it has said what identifies a caller, a simple answer may be meant for one method and path alone.
    const isNarrow = verdict?.isSimple && !hasSources;
    if (!verdict || (verdict.arn !== arn && (isNarrow || effect === undefined))) {
      verdict = await cache.get(call.scope, `${key}\n${arn}`, isCached, ask);
      if (verdict instanceof Fault) return verdict;
      effect = effectOf(verdict.policy, root, call.uri);
    }
    return effect === 'allow' ? verdict.grant : forbidden(authorizer, 'the call is not allowed');
  };
}

const wholeRequest = ({ headers, uri, scope }: Call): string =>
  JSON.stringify([
    withoutHeaders(headers, INCIDENTAL),
    uri.slice(pathOf(uri).length),
    Object(scope.caller.identity).sourceIp,
  ]);

/** Gives the ARN of the API that a call is for. The function's own ARN says where that is, if the config has it. */
function apiArnBy({ api, function: name = '' }: Authorizer, ownRegion: string): (call: Call) => string {
  const [, partition = 'aws', , region = ownRegion, account] = name.startsWith('arn:') ? name.split(':') : [];
  const start = `arn:${partition}:execute-api:${region}`;
  return ({ scope: { caller } }) =>
    `${start}:${account ?? caller.accountId ?? '000000000000'}:${api ?? `${caller.apiId ?? 'sheaf'}/${caller.stage ?? '$default'}`}`;
}

/** A denial holds for every way in which a service could read the path, and an allowance only for the path as it is. */
function effectOf({ allowed, denied }: Policy, root: string, uri: string): 'allow' | 'deny' | undefined {
  const path = pathOf(uri);
  if (denied.length > 0) {
    const readings = readingsOf(uri);
    const arns = [
      path,
      ...(readings ?? []).flatMap((reading) => [reading, `${reading}/`, reading.replace(FORMAT_SUFFIX, '')]),
    ].map((reading) => foldCase(root + reading));
    const roots = root.endsWith('/HEAD') ? [...arns, ...arns.map((arn) => arn.replace('/head/', '/get/'))] : arns;
    const patterns = denied.flatMap((pattern) => (pattern.includes('%') ? [pattern, percentDecode(pattern)] : pattern));
    const isDenied = (pattern: string): boolean => roots.some((arn) => matchesGlob(arn, foldCase(pattern)));
    if (!readings || patterns.some(isDenied)) return 'deny';
  }
  return allowed.some((pattern) => matchesGlob(root + path, pattern)) ? 'allow' : undefined;
}

interface Question {
  readonly call: Call;
  readonly rule: Rule;
  readonly identity: readonly string[];
  readonly arn: string;
}

function eventOf({ type, payload = '1.0' }: Authorizer, { call, rule, identity, arn }: Question, now: number): object {
  if (type === 'token') return { type: 'TOKEN', authorizationToken: identity[0], methodArn: arn };
  const grant = { principal: undefined, context: { '1.0': undefined, '2.0': undefined } };
  const asked = { ...call, method: rule.method, route: rule.match.route, body: NO_BODY, grant };
  const { body: _, isBase64Encoded: __, ...event } = proxyEvent(asked, payload, now);
  if (payload === '2.0') return { ...event, type: 'REQUEST', routeArn: arn, identitySource: identity };
  // Where a function's event has null, a REST API gives its authorizer an empty object.
  const filled = Object.entries(event).map(([name, value]) => [name, value ?? {}]);
  // An HTTP API adds these under 1.0, and its authorizers may read nothing else.
  const sources = identity.length > 0 && { identitySource: identity.join(), authorizationToken: identity.join() };
  return { type: 'REQUEST', methodArn: arn, ...sources, ...Object.fromEntries(filled) };
}

async function askFunction(
  authorizer: Authorizer,
  question: Question,
  { invokeFunction, clock, log }: JudgePorts,
): Promise<Verdict | Fault> {
  const { call, arn } = question;
  const { name, payload, ttlSeconds } = authorizer;
  const fail = (cause: string): Fault => failed(authorizer, cause, call, log);
  const start = clock.now();
  const timeoutMs = Math.max(1, Math.min(authorizer.timeoutMs, Math.floor(call.deadline - start)));
  const answer = await invokeFunction(authorizer.function ?? '', eventOf(authorizer, question, start), timeoutMs).catch(
    (error: unknown) =>
      fail(error instanceof Fault ? error.message.replace(/^[^:]*: /, '') : (codeOf(error) ?? Object(error).name)),
  );
  if (answer instanceof Fault) return answer;

  const { success, output } = v.safeParse(result, answer.text);
  if (answer.text.trim() === '"Unauthorized"' || (success && output.errorMessage === 'Unauthorized'))
    return unauthorized(authorizer, 'the caller is not known');
  if (answer.failed) return fail('the function threw an error');
  if (!success) return fail('its answer is malformed, or its policy has a Condition, NotAction or NotResource');
  const { principalId, policyDocument, context } = output;
  const simple = payload === '2.0' ? output.isAuthorized : undefined;
  if (!policyDocument && simple === undefined) return fail('its answer has no policy');
  if (payload !== '2.0' && Object.values(context).some((value) => typeof value === 'object' && value !== null))
    return fail('its context must hold only strings, numbers and booleans');

  const texts = Object.entries(context).flatMap(([key, value]) =>
    value === null ? [] : [[key, typeof value === 'object' ? JSON.stringify(value) : String(value)]],
  );
  const flat = {
    ...Object.fromEntries(texts),
    principalId: principalId ?? undefined,
    integrationLatency: clock.now() - start,
  };
  return {
    arn,
    policy: simple === false ? NOTHING : (policyDocument ?? EVERYTHING),
    isSimple: !policyDocument,
    grant: {
      principal: principalId ? `${name} ${principalId}` : undefined,
      context: { '1.0': flat, '2.0': { lambda: context } },
    },
    // Even an uncached answer serves a unit, which asks about a write before it begins and again when it sends it.
    expiresAt: ttlSeconds > 0 ? start + ttlSeconds * 1000 : call.deadline,
  };
}
