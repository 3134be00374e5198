import { tableStores } from '../../adapters/store/table.ts';
import { embeddedMetrics } from '../../adapters/telemetry/embedded.ts';
import { stdoutLog as log } from '../../adapters/telemetry/log.ts';
import type { Config } from '../../core/config/schema.ts';
import { Fault } from '../../core/http/errors.ts';
import { deferred } from './deferred.ts';
import type { Host } from './host.ts';

export function lambdaHost(config: Config): Host {
  const {
    AWS_LAMBDA_FUNCTION_NAME: name = 'local',
    AWS_REGION: region = 'local',
    SHEAF_TABLE,
    SHEAF_ADMIN_PASSWORD,
  } = process.env;
  const stores = tableStores(SHEAF_TABLE);
  const host: Host = {
    config,
    stores,
    log,
    viaName: `sheaf.${name}.${region}`,
    metrics: embeddedMetrics(config),
    jobs: deferred(async () => {
      const ports = (await import('./lambda-jobs.ts')).lambdaJobs(stores);
      return async () => ports;
    }),
    metricsPage() {
      throw new Fault('noRoute', 'on Lambda, metrics go to CloudWatch under the namespace Sheaf');
    },
  };
  // Without a management API there is nothing to read or to count, and none of that code is loaded.
  if (config.users.length === 0 && !SHEAF_ADMIN_PASSWORD) return host;

  const loading = import('./shared-state.ts').then(({ sharedStateOf, countingNowAndThen }) => {
    const shared = sharedStateOf(config, stores, log);
    return { shared, count: countingNowAndThen(shared) };
  });
  return {
    ...host,
    managedConfig: async () => (await (await loading).shared.managed.recent()).config,
    count: async (stats) => (await loading).count(stats),
  };
}
