import type { Config } from '../../core/config/schema.ts';
import { MAX_WINDOW_DAYS } from '../../core/jobs/names.ts';
import { gatewayCalls } from './variables.ts';

// What `jobs: true` adds to a stack. It is not in `serverless.yml`, so that a project of any release can have it.

const WORKER_SECONDS = 900;

const arnOf = (name: string): object => ({ 'Fn::GetAtt': [name, 'Arn'] });
const allow = (Action: string[], Resource: unknown, Condition?: object): object => ({
  Effect: 'Allow',
  Action,
  Resource,
  Condition,
});
const inBucket = (folder: string): object => ({ 'Fn::Sub': `\${JobBucket.Arn}/${folder}*` });
const writeTable = (...partitions: string[]): object =>
  allow(['dynamodb:PutItem', 'dynamodb:DeleteItem'], arnOf('Table'), {
    'ForAllValues:StringEquals': { 'dynamodb:LeadingKeys': partitions },
  });

const wake = allow(['sqs:SendMessage'], arnOf('JobQueue'));
/** Without this, S3 also answers 403 for a key that is not there. */
const listBucket = allow(['s3:ListBucket'], arnOf('JobBucket'));
const OBJECTS = ['s3:GetObject', 's3:PutObject', 's3:DeleteObject'];

export const JOB_ENVIRONMENT = { SHEAF_BUCKET: { Ref: 'JobBucket' }, SHEAF_QUEUE_URL: { Ref: 'JobQueue' } };

export const JOB_RIGHTS: Readonly<Record<string, readonly object[]>> = {
  GatewayRole: [writeTable('jobs'), wake, listBucket, allow(OBJECTS, inBucket('files/'))],
  RecoveryRole: [writeTable('jobs'), wake, listBucket, allow(['s3:DeleteObject'], inBucket('files/'))],
};

export const WORKER = {
  handler: 'build/sheaf/worker.handler',
  timeout: WORKER_SECONDS,
  role: 'WorkerRole',
  // A worker queues its own continuation, and Lambda would stop that chain at 16. The job's expiry bounds it.
  recursiveLoop: 'Allow',
  events: [{ sqs: { arn: arnOf('JobQueue'), batchSize: 1, functionResponseType: 'ReportBatchItemFailures' } }],
};

/** `gatewayRole` has the properties that the worker's role shares with it. */
export function jobResources(config: Config, gatewayRole: object): Record<string, object> {
  const Statement = [
    allow(['logs:CreateLogStream', 'logs:PutLogEvents'], arnOf('WorkerLogGroup')),
    allow(['sqs:SendMessage', 'sqs:ReceiveMessage', 'sqs:DeleteMessage', 'sqs:GetQueueAttributes'], arnOf('JobQueue')),
    allow(['dynamodb:GetItem', 'dynamodb:Query'], arnOf('Table')),
    writeTable('jobs', 'units', 'stats'),
    listBucket,
    allow([...OBJECTS, 's3:AbortMultipartUpload'], inBucket('')),
    allow(['secretsmanager:GetSecretValue'], { Ref: 'SecretKey' }),
    ...gatewayCalls(config),
  ];
  // Recovery removes what has expired. This rule catches whatever a crash has left without a record.
  const ExpirationInDays = Math.ceil(config.limits.jobKeepSeconds / 86_400) + MAX_WINDOW_DAYS + 1;
  return {
    JobQueue: {
      Type: 'AWS::SQS::Queue',
      Properties: {
        VisibilityTimeout: 6 * WORKER_SECONDS,
        SqsManagedSseEnabled: true,
        RedrivePolicy: { deadLetterTargetArn: arnOf('JobDeadLetterQueue'), maxReceiveCount: 5 },
      },
    },
    JobDeadLetterQueue: {
      Type: 'AWS::SQS::Queue',
      Properties: { MessageRetentionPeriod: 14 * 86_400, SqsManagedSseEnabled: true },
    },
    JobBucket: {
      Type: 'AWS::S3::Bucket',
      DeletionPolicy: 'RetainExceptOnCreate',
      UpdateReplacePolicy: 'Retain',
      Properties: {
        PublicAccessBlockConfiguration: {
          BlockPublicAcls: true,
          BlockPublicPolicy: true,
          IgnorePublicAcls: true,
          RestrictPublicBuckets: true,
        },
        BucketEncryption: {
          ServerSideEncryptionConfiguration: [{ ServerSideEncryptionByDefault: { SSEAlgorithm: 'AES256' } }],
        },
        LifecycleConfiguration: {
          Rules: [{ Status: 'Enabled', ExpirationInDays, AbortIncompleteMultipartUpload: { DaysAfterInitiation: 1 } }],
        },
      },
    },
    WorkerRole: {
      Type: 'AWS::IAM::Role',
      Properties: {
        ...gatewayRole,
        Policies: [{ PolicyName: 'worker', PolicyDocument: { Version: '2012-10-17', Statement } }],
      },
    },
  };
}
