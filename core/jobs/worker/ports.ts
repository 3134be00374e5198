import type { Pipeline } from '../../batch/pipeline.ts';
import type { RequestStats } from '../../http/request-stats.ts';
import type { Log } from '../../ports/log.ts';
import type { SecretKey } from '../../ports/secrets.ts';
import type { MetricsSink } from '../../telemetry/metrics.ts';
import type { JobPorts } from '../ports.ts';

/** What a worker has for one message. */
export interface Work extends JobPorts {
  readonly secretKey: SecretKey;
  readonly log: Log;
  readonly metrics: MetricsSink;
  /** Under the newest config. */
  pipeline(): Promise<Pipeline>;
  /** Takes the counts of a window's calls. */
  count(stats: RequestStats): void;
  /** When its calls must have ended. */
  readonly deadline: number;
  /** Once it aborts, the worker starts no more calls, and hands its lane on. */
  readonly closing: AbortSignal;
}
