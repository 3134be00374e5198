import { join } from 'node:path';
import { ListObjectsV2Command } from '@aws-sdk/client-s3';
import { startProcess } from '../../../examples/serve-process.ts';
import { createJobWorkerHandler } from '../../../index.ts';
import { startBucketAndQueue } from '../../support/aws.ts';
import { managed, scratch } from '../../support/cleanup.ts';
import { only, run } from '../../support/gateway.ts';
import { send } from '../../support/http.ts';
import { clientOf, expectPromisesKept, tally, writes } from '../../support/jobs.ts';
import { packageWith } from '../../support/package.ts';
import { reply, startService } from '../../support/service.ts';
import { startTable } from '../../support/stores.ts';
import { errorsIn, rightsOf } from '../../support/template.ts';
import { until } from '../../support/waiting.ts';

const SECRET = 'hush-hush-hush';

let service;
let config;
let packaged;
beforeAll(async () => {
  service = await startService();
  config = only(service, {}, { jobs: true });
  config.services.push({ name: 'billing', function: 'billing-prod', routes: [{ prefix: '/billing' }] });
  packaged = await packageWith(config);
});
beforeEach(() => service.reset());

describe('the template', () => {
  const propertiesOf = (name) => packaged.resources[name].Properties;
  const variablesOf = (name) => Object.keys(propertiesOf(`${name}LambdaFunction`).Environment.Variables).sort();

  test('is valid, and has a queue with its dead letters, a closed bucket with expiry, and a worker', () => {
    expect(errorsIn(packaged)).toEqual([]);
    expect(propertiesOf('JobQueue')).toMatchObject({
      VisibilityTimeout: 6 * propertiesOf('WorkerLambdaFunction').Timeout,
      RedrivePolicy: { deadLetterTargetArn: { 'Fn::GetAtt': ['JobDeadLetterQueue', 'Arn'] }, maxReceiveCount: 5 },
    });
    expect(propertiesOf('JobBucket')).toMatchObject({
      PublicAccessBlockConfiguration: { BlockPublicPolicy: true, RestrictPublicBuckets: true },
      LifecycleConfiguration: { Rules: [{ Status: 'Enabled', ExpirationInDays: 15 }] },
    });
    expect(propertiesOf('WorkerEventSourceMappingSQSJobQueue')).toMatchObject({
      BatchSize: 1,
      FunctionResponseTypes: ['ReportBatchItemFailures'],
    });
    expect(['Worker', 'Gateway'].map((name) => propertiesOf(`${name}LambdaFunction`).RecursiveLoop)).toEqual([
      'Allow',
      undefined,
    ]);
  });

  test('gives the secret key to the worker, and not to the gateway', () => {
    expect(variablesOf('Gateway')).toEqual(['SHEAF_BUCKET', 'SHEAF_QUEUE_URL', 'SHEAF_TABLE']);
    expect(variablesOf('Worker')).toEqual(['SHEAF_BUCKET', 'SHEAF_QUEUE_URL', 'SHEAF_SECRET_ID', 'SHEAF_TABLE']);
    expect(rightsOf(packaged.resources.GatewayRole).join()).not.toContain('secretsmanager');
  });

  test('gives each role the least rights', () => {
    const added = (name) =>
      rightsOf(packaged.resources[`${name}Role`]).filter((right) => /^(?:s3|sqs):|jobs/.test(right));
    const shared = ['dynamodb:PutItem,DeleteItem Table jobs', 'sqs:SendMessage JobQueue', 's3:ListBucket JobBucket'];
    expect(added('Gateway')).toEqual([...shared, 's3:GetObject,PutObject,DeleteObject ${JobBucket.Arn}/files/*']);
    expect(added('Recovery')).toEqual([...shared, 's3:DeleteObject ${JobBucket.Arn}/files/*']);
    expect(added('Management')).toEqual([]);
    expect(rightsOf(packaged.resources.WorkerRole)).toEqual([
      'logs:CreateLogStream,PutLogEvents WorkerLogGroup',
      'sqs:SendMessage,ReceiveMessage,DeleteMessage,GetQueueAttributes JobQueue',
      'dynamodb:GetItem,Query Table',
      'dynamodb:PutItem,DeleteItem Table jobs,units,stats',
      's3:ListBucket JobBucket',
      's3:GetObject,PutObject,DeleteObject,AbortMultipartUpload ${JobBucket.Arn}/*',
      'secretsmanager:GetSecretValue SecretKey',
      expect.stringMatching(/^lambda:InvokeFunction \S+:function:billing-prod$/),
    ]);
  });
});

describe('the packaged functions, with the real SDK', () => {
  let aws;
  let store;
  let client;
  let worker;
  let recovery;
  const [logs, messages] = [[], []];
  beforeAll(async () => {
    const task = scratch();
    await run('unzip', ['-q', packaged.zip, '-d', task]);
    store = (await startTable()).stores('jobs');
    aws = await startBucketAndQueue();
    const start = async (name, env) => {
      const args = ['--import', 'tsx', 'tests/support/function-process.ts', join(task, `build/sheaf/${name}.js`)];
      return managed(await startProcess(args, env, (line) => logs.push(line)));
    };
    const withKey = { SHEAF_SECRET_KEY: 'the key that the gateway does not have' };
    const started = await Promise.all([start('gateway'), start('worker', withKey), start('recovery', withKey)]);
    client = clientOf(started[0], SECRET);
    [worker, recovery] = started.slice(1).map(
      ({ url }) =>
        async (json) =>
          (await send(url, '/', { method: 'POST', json })).json,
    );
  });

  /** Plays Lambda's event source until `work` is done. */
  async function polling(handler, work) {
    let isDone = false;
    const poller = until(async () => {
      const Records = await aws.receive();
      messages.push(...Records.map(({ body }) => body));
      if (Records.length > 0) expect(await handler({ Records })).toEqual({ batchItemFailures: [] });
      return isDone && Records.length === 0;
    }, 60_000);
    const done = work().finally(() => {
      isDone = true;
    });
    return (await Promise.all([done, poller]))[0];
  }

  test("run a stack's first job for OpenAI's client, whose large output goes up in parts and comes by a link", async () => {
    service.reset((_, response) => reply(response, 200, { text: 'é'.repeat(35_000) }));
    const job = await polling(worker, () => client.run(writes(100), { metadata: { concurrency: '20' } }));
    expectPromisesKept(job, 100, service);
    expect([tally(job.results), service.seen[0].headers.authorization]).toEqual([{ 200: 100 }, `Bearer ${SECRET}`]);
    expect(aws.requests.filter((request) => /^PUT .*output.*partNumber/.test(request))).toHaveLength(2);
    expect(aws.requests.filter((request) => /^GET .*output.*X-Amz-Signature/.test(request))).toHaveLength(1);

    const { Contents } = await aws.s3.send(new ListObjectsV2Command({ Bucket: 'jobs' }));
    expect(Contents.map(({ Key }) => Key.split('/')[0])).toEqual(['files', 'files']);
    expect(logs.join()).toContain('jobs_total');
  });

  test("recover a job whose message is lost, with its caller's headers in no record, message or log", async () => {
    const started = await client.start(writes(5));
    const during = JSON.stringify(await store.list());
    await until(async () => (await aws.receive()).length > 0);
    await recovery({});
    expectPromisesKept(await polling(worker, () => client.ended(started)), 5, service);
    const after = JSON.stringify(await store.list());
    expect([during.includes('sealed'), after.includes('sealed')]).toEqual([true, false]);
    expect([during, after, ...messages, ...logs].join()).not.toContain(SECRET);
  });

  test('createJobWorkerHandler takes the place of the worker, and names a message that it cannot read', async () => {
    process.env.SHEAF_SECRET_KEY = 'the key that the gateway does not have';
    const own = (event) => createJobWorkerHandler(config)(event, { getRemainingTimeInMillis: () => 60_000 });
    expectPromisesKept(await polling(own, () => client.run(writes(5))), 5, service);
    const Records = [1, 2].map((version) => ({ messageId: `m${version}`, body: JSON.stringify({ version }) }));
    expect(await worker({ Records })).toEqual({ batchItemFailures: [{ itemIdentifier: 'm2' }] });
    expect(() => createJobWorkerHandler({ job: true })).toThrow('did you mean "jobs"?');
  });
});
