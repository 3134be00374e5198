import { SendMessageCommand, SQSClient } from '@aws-sdk/client-sqs';
import type { MessageQueue } from '../../core/ports/queue.ts';

const MAX_DELAY_SECONDS = 900;

export function sqsQueue(QueueUrl: string): MessageQueue {
  const client = new SQSClient({});
  return {
    async send(MessageBody, delayMs = 0) {
      const DelaySeconds = Math.min(MAX_DELAY_SECONDS, Math.max(0, Math.floor(delayMs / 1000)));
      await client.send(new SendMessageCommand({ QueueUrl, MessageBody, DelaySeconds }), {
        abortSignal: AbortSignal.timeout(10_000),
      });
    },
  };
}
