import type { AccessPorts } from '../access/access.ts';
import type { Dialect } from '../batch/dialect.ts';
import { runBatch } from '../batch/run.ts';
import { authorizerOf } from '../config/route-key.ts';
import type { Config } from '../config/schema.ts';
import { SUBMIT_PATH } from '../dialects/submit/names.ts';
import { dialectOf } from '../dialects/table.ts';
import { type Call, type Reply, replyOf, type Send } from '../http/call.ts';
import { formatError, standardError } from '../http/error-response.ts';
import { Fault } from '../http/errors.ts';
import { endToEnd, forwarded, hasPassed } from '../http/forwarding.ts';
import { normalPath, parseUri } from '../http/uri.ts';
import { PREFLIGHT_REPLY } from '../middleware/cors.ts';
import { withExpansion } from '../middleware/expansion/wrapper.ts';
import { withInclusion } from '../middleware/inclusion/wrapper.ts';
import type { Store } from '../ports/store.ts';
import { createRouter } from '../routing/router.ts';
import type { RunUnit } from '../unit/step.ts';
import { type ServicePorts, toServices } from '../upstream/dispatch.ts';

export type Page = (request: Call, config: Config) => Reply | Promise<Reply>;

export interface Ports extends ServicePorts, AccessPorts {
  readonly journal: Store;
  /** What this deployment calls itself in `Via`. */
  readonly viaName: string;
  /** Sheaf's own GET routes, by path. */
  readonly pages: ReadonlyMap<string, Page>;
}

export interface GatewayRequest {
  readonly call: Call;
  readonly dialect: Dialect | undefined;
  /** The parsed body, if the dialect is one of JSON. */
  readonly envelope: unknown;
}

/** Answers an outer request, or throws the fault that refuses it. The caller aborts the signal when the request is over. */
export type Gateway = (request: GatewayRequest, signal: AbortSignal) => Promise<Reply>;

export async function createGateway(config: Config, ports: Ports): Promise<Gateway> {
  const { clock, log, viaName, pages } = ports;
  const router = createRouter(config.services);
  const { limits, disabledDialects } = config;
  const access = restricts(config)
    ? await (await import('../access/access.ts')).createAccess(config, ports)
    : undefined;
  const authorize = access?.authorize;
  const dispatch = toServices(router, limits, ports);
  const plain = unnested(access?.wrap(dispatch) ?? dispatch, config);
  const units = {
    send: plain,
    authorize,
    disabledDialects,
    stats: ports.quotas,
    router,
    services: config.services,
    limits,
    clock,
    log,
    store: ports.journal,
    leaseMs: limits.unitLeaseMs,
  };
  const including = disabledDialects.includes('inclusion') ? plain : withInclusion(units)(plain);
  const send = disabledDialects.includes('expansion')
    ? including
    : withExpansion({ router, authorize, limits, clock, log })(including);
  // On first use, so that a batch without a unit does not pay for the code.
  const runUnit: RunUnit = async (steps, signal) =>
    (await import('../middleware/inclusion/run.ts')).runWithInclusions(steps, signal, units);

  return async ({ call: outer, dialect, envelope }, signal) => {
    if (hasPassed(outer, viaName))
      throw new Fault('loop', 'the request has been here before: a service leads back to Sheaf');
    if (config.cors && outer.method === 'OPTIONS') return PREFLIGHT_REPLY;
    const call = forwarded({ ...outer, uri: parseUri(outer.uri, 'the URI') }, viaName);
    call.scope.semaphore.limit = limits.maxThreads;
    if (dialect) {
      const batch = await dialect.decode(call, config, envelope, router);
      await access?.admit(
        call.scope,
        batch.entries.filter(({ refusal }) => !refusal).map((entry) => entry.call),
        signal,
      );
      return runBatch(dialect, call, batch, { send, runUnit, router, config, clock, log }, signal);
    }

    const path = normalPath(call.uri);
    const page = pages.get(path);
    if (page) return call.method === 'GET' || call.method === 'HEAD' ? page(call, config) : onlyBy('GET', call);
    if (path === SUBMIT_PATH && !disabledDialects.includes('submit')) return onlyBy('POST', call);
    await access?.admit(call.scope, [call], signal);
    return passThrough(send, call, signal);
  };
}

/** Without an authorizer or a quota, none of the code for them is loaded. */
const restricts = ({ services, limits, authorizers }: Config): boolean =>
  limits.callsPerMinute !== undefined ||
  authorizers.length > 0 ||
  services.some((service) => service.routes.some((route) => authorizerOf(service, route) !== undefined));

const unnested =
  (send: Send, { disabledDialects }: Config): Send =>
  (call, signal) =>
    dialectOf(call, disabledDialects)
      ? Promise.resolve(replyOf(new Fault('invalidField', 'a batch cannot be a call inside another')))
      : send(call, signal);

function onlyBy(method: string, call: Call): Reply {
  const fault = new Fault('wrongMethod', `this route takes ${method}, not ${call.method}`);
  return formatError({ ...replyOf(fault), headers: [['Allow', method]] }, call, standardError);
}

async function passThrough(send: Send, call: Call, signal: AbortSignal): Promise<Reply> {
  // Like a call in a batch, it holds a permit, which a retry or an expansion may release while it waits.
  const reply = await call.scope.semaphore.hold(() => send({ ...call, streamed: true }, signal));
  return reply.fault && reply.body.length === 0
    ? formatError(reply, call, standardError)
    : { ...reply, headers: endToEnd(reply.headers) };
}
