import { CreateBucketCommand, S3Client } from '@aws-sdk/client-s3';
import { CreateQueueCommand, DeleteMessageCommand, ReceiveMessageCommand, SQSClient } from '@aws-sdk/client-sqs';
import { buildApp } from 'fauxqs';
import { managed } from './cleanup.ts';

/** A bucket and a queue on fauxqs. The SDK in this process is pointed at them. */
export async function startBucketAndQueue() {
  const app = buildApp({ logger: false });
  const requests = [];
  app.addHook('onRequest', async ({ method, url }) => void requests.push(`${method} ${url}`));
  // The emulator knows a queue by a URL with a host name of its own, which the SDK would look up.
  let ownUrl = '';
  app.addHook('preHandler', async ({ body }) => void (body?.QueueUrl && Object.assign(body, { QueueUrl: ownUrl })));
  const url = await app.listen({ host: '127.0.0.1', port: 0 });
  managed({ stop: () => app.close() });

  const [s3, sqs] = [new S3Client({ endpoint: url, forcePathStyle: true }), new SQSClient({ endpoint: url })];
  await s3.send(new CreateBucketCommand({ Bucket: 'jobs' }));
  ownUrl = (await sqs.send(new CreateQueueCommand({ QueueName: 'jobs' }))).QueueUrl;
  const QueueUrl = url + new URL(ownUrl).pathname;
  const env = { AWS_ENDPOINT_URL_S3: url, AWS_ENDPOINT_URL_SQS: url, SHEAF_BUCKET: 'jobs', SHEAF_QUEUE_URL: QueueUrl };
  Object.assign(process.env, env);

  /** Takes the messages that are due off the queue, as the records of Lambda's event. */
  async function receive() {
    const { Messages = [] } = await sqs.send(new ReceiveMessageCommand({ QueueUrl, MaxNumberOfMessages: 10 }));
    for (const { ReceiptHandle } of Messages) await sqs.send(new DeleteMessageCommand({ QueueUrl, ReceiptHandle }));
    return Messages.map(({ MessageId, Body }) => ({ messageId: MessageId, body: Body }));
  }
  return { url, env, requests, receive, s3 };
}
