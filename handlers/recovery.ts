import { systemClock as clock } from '../adapters/clock.ts';
import { resolveReferences } from '../adapters/secrets/references.ts';
import { connect } from '../adapters/transport/connect.ts';
import { sweepQuota } from '../core/access/quota.ts';
import type { Config, Service } from '../core/config/schema.ts';
import type { JobPorts } from '../core/jobs/ports.ts';
import { wakeActive } from '../core/jobs/sweep.ts';
import { unsealFor } from '../core/management/state/sealing.ts';
import { isDeclared, sealedOf } from '../core/management/state/state.ts';
import { IDEMPOTENCY_KEYS } from '../core/middleware/idempotency/record.ts';
import { sweepExpired } from '../core/ports/expiry.ts';
import type { SecretKey } from '../core/ports/secrets.ts';
import { createRouter, type Router } from '../core/routing/router.ts';
import type { MetricsSink } from '../core/telemetry/metrics.ts';
import { GENERATIONS } from '../core/unit/journal/generations.ts';
import { type RecoveryPorts, type Sweep, sweep } from '../core/unit/journal/recovery.ts';
import { toServices } from '../core/upstream/dispatch.ts';
import type { SharedState } from './wiring/shared-state.ts';

export async function recoveryPorts(
  { managed, stores, log }: SharedState,
  secretKey: SecretKey,
): Promise<RecoveryPorts> {
  const merged = await managed.recent();
  const { services, limits } = merged.config;
  // Most sweeps find nothing to do, and so need no routes.
  let built: Router | undefined;
  const router: Router = (method, uri) => {
    built ??= createRouter(services);
    return built(method, uri);
  };
  const credentialOf = async (service: Service): Promise<string | undefined> => {
    // Only the file may refer to the environment. Through the API, that would be a way to read any secret of the process.
    if (isDeclared(merged, service.name)) return service.authValue && resolveReferences(service.authValue);
    const sealed = sealedOf(merged, service.name);
    return sealed && unsealFor(service, sealed, secretKey);
  };
  const send = toServices(router, limits, { connect, clock, states: new Map() });
  return {
    router,
    send,
    credentialOf,
    clock,
    log,
    store: stores('units'),
    stats: stores('stats'),
    leaseMs: limits.unitLeaseMs,
  };
}

/** Sweeps the journal once, and reports how many units are stuck. */
export async function recoverUnits(ports: RecoveryPorts, metrics: MetricsSink, deadline: number): Promise<Sweep> {
  const result = await sweep(ports, deadline);
  metrics([{ name: 'units_stuck', labels: {}, values: [result.stuck.size] }]);
  return result;
}

/** Removes what has expired from the stores. */
export async function removeExpired({ limits, idempotency }: Config, { stores }: SharedState): Promise<void> {
  await sweepExpired(stores('stats'), GENERATIONS, clock);
  if (idempotency) await sweepExpired(stores('stats'), IDEMPOTENCY_KEYS, clock);
  if (limits.callsPerMinute !== undefined) await sweepQuota(stores('stats'), clock);
}

/** Wakes the jobs that have not ended, and reports how many there are. */
export async function recoverJobs(ports: JobPorts, metrics: MetricsSink): Promise<void> {
  metrics([{ name: 'jobs_active', labels: {}, values: [await wakeActive(ports)] }]);
}
