import { parseConfig } from './core/config/parse.ts';
import type { ConfigInput as Config } from './core/config/schema.ts';
import { gatewayHandler } from './handlers/gateway.ts';
import type { Handler } from './handlers/runtime/streaming.ts';
import { deferred } from './handlers/wiring/deferred.ts';
import { lambdaHost } from './handlers/wiring/lambda-host.ts';
import type { RecoveryHandler } from './handlers/wiring/lambda-shared-state.ts';
import type { JobWorkerHandler } from './handlers/wiring/lambda-worker.ts';

export type { Config, Handler, JobWorkerHandler, RecoveryHandler };

// Each of these throws at once if the config is wrong, naming the key. All but the first load their code on first use,
// so that a gateway does not pay for them.

/**
 * The gateway, as a streaming Lambda handler. Units need a DynamoDB table, which `SHEAF_TABLE` names.
 *
 * @example
 * export const handler = createHandler({
 *   services: [{ name: 'farm', url: 'https://farm.example', routes: [{ prefix: '/farm' }] }],
 * });
 */
export function createHandler(config: Config): Handler {
  return gatewayHandler(lambdaHost(parseConfig(config, process.env)));
}

/**
 * The management API, as a streaming Lambda handler for `/SEMP/{proxy+}`. Give it the gateway's config and table.
 *
 * @example
 * export const management = createManagementHandler(config);
 */
export function createManagementHandler(config: Config): Handler {
  const parsed = parseConfig(config, process.env);
  return awslambda.streamifyResponse(
    deferred(async () => (await import('./handlers/wiring/lambda-shared-state.ts')).lambdaManagement(parsed)),
  ) as Handler;
}

/**
 * Rolls back the units whose owner has died, and wakes the jobs whose worker has. Run it every minute, with the gateway's config and table.
 *
 * @example
 * export const recovery = createRecoveryHandler(config);
 */
export function createRecoveryHandler(config: Config): RecoveryHandler {
  const parsed = parseConfig(config, process.env);
  return deferred(async () => (await import('./handlers/wiring/lambda-shared-state.ts')).lambdaRecovery(parsed));
}

/**
 * Runs durable jobs, as the handler of their SQS queue. Like the gateway and recovery, it needs `SHEAF_TABLE`, `SHEAF_BUCKET`
 * and `SHEAF_QUEUE_URL`; like recovery, `SHEAF_SECRET_ID`.
 *
 * @example
 * export const worker = createJobWorkerHandler({ ...config, jobs: true });
 */
export function createJobWorkerHandler(config: Config): JobWorkerHandler {
  const parsed = parseConfig(config, process.env);
  return deferred(async () => (await import('./handlers/wiring/lambda-worker.ts')).lambdaWorker(parsed));
}
