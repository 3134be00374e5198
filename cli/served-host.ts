import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileBlobs } from '../adapters/blobs/files.ts';
import { systemClock } from '../adapters/clock.ts';
import { InProcessQueue } from '../adapters/queue/in-process.ts';
import { secretKeyFrom } from '../adapters/secrets/secret-key.ts';
import { fileStores } from '../adapters/store/files.ts';
import { stdoutLog as log } from '../adapters/telemetry/log.ts';
import { prometheus } from '../adapters/telemetry/prometheus.ts';
import type { Config } from '../core/config/schema.ts';
import { dialectOf } from '../core/dialects/table.ts';
import { messageOf } from '../core/http/errors.ts';
import { removeExpiredJobs } from '../core/jobs/sweep.ts';
import { withAdmin } from '../core/management/semp/password.ts';
import { gatewayHandler } from '../handlers/gateway.ts';
import { recoverJobs, recoverUnits, recoveryPorts, removeExpired } from '../handlers/recovery.ts';
import { MAX_REQUEST_BYTES } from '../handlers/runtime/invocation.ts';
import { deferred } from '../handlers/wiring/deferred.ts';
import type { Host } from '../handlers/wiring/host.ts';
import { saveCounters, sharedStateOf } from '../handlers/wiring/shared-state.ts';
import type { Destination } from './local-server.ts';

/** As long as a deployed worker may run. */
const WORKER_MS = 900_000;
const SWEEP_MS = 30_000;
const COUNTERS_EVERY_MS = 1000;

export interface Served {
  readonly destinationOf: Destination;
  /** Does what schedules do for a deployment, until the signal aborts. */
  runBackgroundTasks(signal: AbortSignal): Promise<unknown>;
}

/** The functions of a deployment in one process, with files in place of DynamoDB and S3. */
export function served(config: Config, dataDir: string): Served {
  const stores = fileStores(dataDir);
  const shared = sharedStateOf(config, stores, log);
  const secretKey = secretKeyFrom(stores('keys'));
  const { users } = withAdmin(config, process.env.SHEAF_ADMIN_PASSWORD);
  const { record: metrics, page: metricsPage } = prometheus(config.metricsPrefix);

  const closing = new AbortController();
  const worker = deferred(async () => (await import('../handlers/worker.ts')).jobWorker(host, secretKey));
  const queue = new InProcessQueue(
    async (message) => void (await worker(message, Date.now() + WORKER_MS, closing.signal)),
  );
  const jobs = {
    store: stores('jobs'),
    blobs: fileBlobs(join(dataDir, 'blobs')),
    queue,
    clock: systemClock,
    secretKey,
  };

  const host: Host = {
    config,
    jobs: async () => jobs,
    stores,
    log,
    metrics,
    metricsPage,
    viaName: `sheaf.${randomUUID().slice(0, 8)}`,
    managedConfig: async () => (await shared.managed.recent()).config,
    count: users.length > 0 ? (stats) => shared.counters.add(stats) : undefined,
  };
  const gateway = gatewayHandler(host);
  const management = deferred(async () =>
    (await import('../handlers/management.ts')).managementHandler(users, shared, secretKey, false),
  );

  let lastProblem = '';
  const recover = async (): Promise<void> => {
    try {
      await recoverUnits(await recoveryPorts(shared, secretKey), metrics, Date.now() + SWEEP_MS);
      if (config.jobs) await recoverJobs(jobs, metrics);
      lastProblem = '';
    } catch (error) {
      if (messageOf(error) !== lastProblem) log('error', 'recovery failed', { error: messageOf(error) });
      lastProblem = messageOf(error);
    }
  };

  return {
    destinationOf(head) {
      const sizeLimit = dialectOf(head, config.disabledDialects)?.sizeLimit;
      return {
        handler: /^\/SEMP(?:[/?]|$)/.test(head.uri) ? management : gateway,
        maxBodyBytes: sizeLimit ? config.limits[sizeLimit] : MAX_REQUEST_BYTES,
      };
    },
    runBackgroundTasks: (signal) =>
      Promise.all([
        repeat(recover, Math.min(5000, config.limits.unitLeaseMs / 3), signal),
        repeat(
          () =>
            removeExpired(config, shared)
              .then(() => (config.jobs ? removeExpiredJobs(jobs) : undefined))
              .catch(() => {}),
          Math.min(60_000, config.limits.jobKeepSeconds * 1000),
          signal,
        ),
        once(signal, 'abort').then(() => {
          closing.abort();
          return queue.close();
        }),
        repeat(() => saveCounters(shared), COUNTERS_EVERY_MS, signal).then(() => saveCounters(shared)),
      ]),
  };
}

async function repeat(task: () => Promise<void>, everyMs: number, signal: AbortSignal): Promise<void> {
  while (!signal.aborted) {
    await task();
    await sleep(everyMs, undefined, { signal }).catch(() => {});
  }
}
