import { systemClock } from '../../adapters/clock.ts';
import { connect, invokeFunction } from '../../adapters/transport/connect.ts';
import { toUrl } from '../../adapters/transport/http/exchange.ts';
import type { Config } from '../../core/config/schema.ts';
import type { PipelinePorts } from '../../core/gateway/pipeline.ts';
import type { Reply } from '../../core/http/call.ts';
import type { RequestStats } from '../../core/http/request-stats.ts';
import type { JobPorts } from '../../core/jobs/ports.ts';
import type { Log } from '../../core/ports/log.ts';
import type { Stores } from '../../core/ports/store.ts';
import type { MetricsSink } from '../../core/telemetry/metrics.ts';

/** What differs between Lambda and `sheaf serve`. */
export interface Host {
  readonly config: Config;
  readonly log: Log;
  readonly viaName: string;
  readonly stores: Stores;
  readonly metrics: MetricsSink;
  readonly metricsPage: () => Reply;
  readonly jobs: () => Promise<JobPorts>;
  /** The config with the management API's changes: the same object until there is another. */
  readonly managedConfig?: () => Promise<Config>;
  /** Takes a request's counts for the management API, once its reply has ended. */
  readonly count?: (stats: RequestStats) => void | Promise<void>;
}

export const pipelinePorts = ({ log, stores }: Host): PipelinePorts => ({
  log,
  stores,
  connect,
  connectTo: (origin, timeoutMs) => toUrl(origin, { name: 'issuer', timeoutMs, maxReplyBytes: 1024 * 1024 }),
  invokeFunction,
  region: process.env.AWS_REGION ?? 'us-east-1',
  clock: systemClock,
  states: new Map(),
});

/** Gives what `create` has made of the newest config. Work that is under way keeps what it began with. */
export function perConfig<Made>(host: Host, create: (config: Config) => Promise<Made>): () => Promise<Made> {
  const made = new WeakMap<Config, Promise<Made>>();
  const madeOf = (config: Config): Promise<Made> => {
    const own = made.get(config) ?? create(config);
    made.set(config, own);
    return own;
  };
  return () => host.managedConfig?.().then(madeOf) ?? madeOf(host.config);
}
