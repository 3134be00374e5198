import type { AccessPorts } from '../access/access.ts';
import type { Pipeline } from '../batch/pipeline.ts';
import { authorizerOf } from '../config/route-key.ts';
import type { Config } from '../config/schema.ts';
import { dialectOf } from '../dialects/table.ts';
import { replyOf, type Send } from '../http/call.ts';
import { Fault } from '../http/errors.ts';
import { withExpansion } from '../middleware/expansion/wrapper.ts';
import { withInclusion } from '../middleware/inclusion/wrapper.ts';
import type { Stores } from '../ports/store.ts';
import { createRouter } from '../routing/router.ts';
import type { RunUnit } from '../unit/step.ts';
import { type ServicePorts, toServices } from '../upstream/dispatch.ts';

export interface PipelinePorts extends ServicePorts, AccessPorts {
  readonly stores: Stores;
}

export async function createPipeline(config: Config, ports: PipelinePorts): Promise<Pipeline> {
  const { clock, log, stores } = ports;
  const router = createRouter(config.services);
  const { limits, disabledDialects } = config;
  const access = restricts(config)
    ? await (await import('../access/access.ts')).createAccess(config, router, ports)
    : undefined;
  const authorize = access?.authorize;
  const dispatch = toServices(router, limits, ports);
  const plain = unnested(access?.wrap(dispatch) ?? dispatch, config);
  const units = {
    send: plain,
    authorize,
    disabledDialects,
    stats: stores('stats'),
    router,
    services: config.services,
    limits,
    clock,
    log,
    store: stores('units'),
    leaseMs: limits.unitLeaseMs,
  };
  const including = disabledDialects.includes('inclusion') ? plain : withInclusion(units)(plain);
  const send = disabledDialects.includes('expansion')
    ? including
    : withExpansion({ router, authorize, limits, clock, log })(including);
  // On first use, so that a batch without a unit does not pay for the code.
  const runUnit: RunUnit = async (steps, signal) =>
    (await import('../middleware/inclusion/run.ts')).runWithInclusions(steps, signal, units);

  return { config, send, runUnit, router, access, clock, log };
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
