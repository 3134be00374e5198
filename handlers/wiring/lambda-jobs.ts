import { s3Blobs } from '../../adapters/blobs/s3.ts';
import { systemClock as clock } from '../../adapters/clock.ts';
import { sqsQueue } from '../../adapters/queue/sqs.ts';
import { secretKeyFrom } from '../../adapters/secrets/secret-key.ts';
import type { JobPorts } from '../../core/jobs/ports.ts';
import type { Stores } from '../../core/ports/store.ts';

export function lambdaJobs(stores: Stores): JobPorts {
  const { SHEAF_BUCKET: bucket, SHEAF_QUEUE_URL: queueUrl, SHEAF_SECRET_KEY, SHEAF_SECRET_ID } = process.env;
  if (!bucket || !queueUrl)
    throw new Error('jobs need SHEAF_BUCKET and SHEAF_QUEUE_URL to name their bucket and their queue');
  const secretKey = SHEAF_SECRET_KEY || SHEAF_SECRET_ID ? secretKeyFrom() : undefined;
  return { store: stores('jobs'), blobs: s3Blobs(bucket), queue: sqsQueue(queueUrl), clock, secretKey };
}
