import { createPipeline } from '../core/gateway/pipeline.ts';
import { messageOf } from '../core/http/errors.ts';
import { handleMessage } from '../core/jobs/worker/worker.ts';
import type { SecretKey } from '../core/ports/secrets.ts';
import { samplesOf } from '../core/telemetry/metrics.ts';
import { type Host, perConfig, pipelinePorts } from './wiring/host.ts';

/** Handles one message of the queue, and resolves to whether that has worked. */
export type Worker = (message: string, deadline: number, closing: AbortSignal) => Promise<boolean>;

export function jobWorker(host: Host, secretKey: SecretKey): Worker {
  const { log, metrics } = host;
  const ports = pipelinePorts(host);
  const pipeline = perConfig(host, (config) => createPipeline(config, ports));
  return async (message, deadline, closing) => {
    const counting = new Set<Promise<unknown>>();
    try {
      await handleMessage(message, {
        ...(await host.jobs()),
        secretKey,
        log,
        metrics,
        pipeline,
        deadline,
        closing,
        count(stats) {
          metrics(samplesOf(stats));
          const counted = Promise.resolve(host.count?.(stats)).finally(() => counting.delete(counted));
          counting.add(counted);
        },
      });
      return true;
    } catch (error) {
      log('error', 'worker failed', { error: messageOf(error) });
      return false;
    } finally {
      await Promise.allSettled(counting);
    }
  };
}
