import type { Context, SQSBatchResponse, SQSEvent } from 'aws-lambda';
import { secretKeyFrom } from '../../adapters/secrets/secret-key.ts';
import type { Config } from '../../core/config/schema.ts';
import { jobWorker } from '../worker.ts';
import { lambdaHost } from './lambda-host.ts';

/** A Lambda handler for the queue of jobs. It names the messages that should come again. */
export type JobWorkerHandler = (event: SQSEvent, context: Context) => Promise<SQSBatchResponse>;

/** Left for saving the last window, after its calls. */
const MAX_CLOSING_MS = 20_000;
const NEVER_ABORTED = new AbortController().signal;

export function lambdaWorker(config: Config): JobWorkerHandler {
  const worker = jobWorker(lambdaHost(config), secretKeyFrom());
  return async ({ Records }, context) => {
    const remaining = context.getRemainingTimeInMillis();
    const deadline = Date.now() + remaining - Math.min(MAX_CLOSING_MS, remaining / 5);
    const handled = await Promise.all(Records.map(({ body }) => worker(body, deadline, NEVER_ABORTED)));
    return {
      batchItemFailures: Records.filter((_, index) => !handled[index]).map(({ messageId }) => ({
        itemIdentifier: messageId,
      })),
    };
  };
}
