import { createHash, randomUUID } from 'node:crypto';
import { toFile } from 'openai';
import { allow, answer, deny, startFunctions } from '../../support/access.ts';
import { only, startGateway } from '../../support/gateway.ts';
import { clientOf, jsonl, line, reads, refusalOf, tally, writes } from '../../support/jobs.ts';
import { reply, startService } from '../../support/service.ts';
import { collect, until } from '../../support/waiting.ts';

const LIMITS = { maxJobBytes: 10_000, maxOwnerBytes: 25_000, maxJobConcurrency: 20, maxJobCallsPerSecond: 10_000 };

let service;
let gateway;
let token;
let client;
let openai;
beforeAll(async () => {
  service = await startService();
  gateway = await startGateway(only(service, {}, { jobs: true, limits: LIMITS }));
});
beforeEach(() => {
  service.reset();
  token = randomUUID();
  client = clientOf(gateway, token);
  ({ openai } = client);
});

const announce = (bytes, more = {}) =>
  openai.uploads.create({ bytes, filename: 'calls.jsonl', mime_type: 'application/jsonl', purpose: 'batch', ...more });
const addPart = async ({ id }, bytes) => openai.uploads.parts.create(id, { data: await toFile(bytes) });

test("OpenAI's client runs a job of any methods, and failures go to the error file", async () => {
  service.reset(({ method, text }, response) =>
    reply(response, method === 'DELETE' ? 404 : 200, { method, text }, { 'X-Request-Id': 'r7' }),
  );
  const job = await client.run([line(0, 'POST', '/a?b=c', { body: { tea: 'grün' } }), line(1, 'DELETE', '/a/1')], {
    endpoint: '/v1/chat/completions',
    metadata: { team: 'orchard' },
  });
  expect(job).toMatchObject({
    object: 'batch',
    endpoint: '/v1/chat/completions',
    status: 'completed',
    errors: null,
    metadata: { team: 'orchard' },
    request_counts: { total: 2, completed: 1, failed: 1 },
    expires_at: job.created_at + 86_400,
    in_progress_at: expect.any(Number),
    finalizing_at: expect.any(Number),
    completed_at: expect.any(Number),
    cancelled_at: null,
    outcomes: [200, 404],
  });
  expect(JSON.parse(job.output)).toEqual({
    id: expect.stringMatching(/^batch_req_/),
    custom_id: '0',
    response: { status_code: 200, request_id: 'r7', body: { method: 'POST', text: '{"tea":"grün"}' } },
    error: null,
  });
  expect(service.seen.map(({ headers }) => [headers.authorization, headers['x-stainless-lang']])).toEqual([
    [`Bearer ${token}`, undefined],
    [`Bearer ${token}`, undefined],
  ]);
  expect((await openai.batches.cancel(job.id)).status).toBe('completed');
});

test('a create that is repeated returns the same job, and another key makes another', async () => {
  const file = await client.upload(writes(3));
  const jobs = await Promise.all([client.create(file), client.create(file), client.create(file)]);
  await client.ended(jobs[0]);
  jobs.push(await client.create(file));
  expect([new Set(jobs.map(({ id }) => id)).size, service.seen.length]).toEqual([1, 3]);

  const keyed = clientOf(gateway, token, { defaultHeaders: { 'Idempotency-Key': 'again' } });
  await client.ended(await keyed.create(file));
  // No two calls share the job's key.
  expect(new Set(service.seen.slice(3).map(({ headers }) => headers['idempotency-key'])).size).toBe(3);
});

test('an upload joins its parts in the order given, and its completion may be repeated', async () => {
  const bytes = Buffer.from(jsonl([line(0, 'POST', '/a', { body: 'é' }), line(1, 'GET', '/b')]));
  const cut = bytes.indexOf('é') + 1;
  const upload = await announce(bytes.length);
  const [second, first] = [await addPart(upload, bytes.subarray(cut)), await addPart(upload, bytes.subarray(0, cut))];
  const complete = (...parts) => openai.uploads.complete(upload.id, { part_ids: parts.map(({ id }) => id) });
  expect(await refusalOf(complete(first))).toBe(400);
  const { file } = await complete(first, second);
  expect((await complete(first, second)).file).toEqual(file);
  expect(await (await openai.files.content(file.id)).text()).toBe(String(bytes));
  expect((await client.ended(await client.create(file))).outcomes).toEqual([200, 200]);
});

test('files and jobs are listed in pages, and a file can be read in ranges and deleted', async () => {
  const jobs = [await client.run(reads(1)), await client.run(reads(1)), await client.run(reads(1))].reverse();
  expect((await collect(openai.batches.list({ limit: 2 }))).map(({ id }) => id)).toEqual(jobs.map(({ id }) => id));
  const files = await collect(openai.files.list({ limit: 2, purpose: 'batch' }));
  expect(files.map(({ id }) => id)).toEqual(jobs.map((job) => job.input_file_id));
  const range = await openai.files.content(files[0].id, { headers: { Range: 'bytes=2-10' } });
  expect([range.status, await range.text()]).toEqual([206, 'custom_id']);
  expect((await openai.files.delete(files[0].id)).deleted).toBe(true);
  expect(await refusalOf(openai.files.retrieve(files[0].id))).toBe(404);
});

test('a list can be paged through while its files are deleted', async () => {
  for (let count = 0; count < 5; count++) await client.upload(reads(1));
  for await (const { id } of openai.files.list({ limit: 2 })) await openai.files.delete(id);
  expect(await collect(openai.files.list())).toEqual([]);
  expect(await refusalOf(openai.files.list({ after: 'file-never' }))).toBe(400);
});

test("an upload's md5 is checked", async () => {
  const bytes = Buffer.from(jsonl(reads(1)));
  const upload = await announce(bytes.length);
  const { id } = await addPart(upload, bytes);
  const complete = (of, form) =>
    openai.uploads.complete(upload.id, { part_ids: [id], md5: createHash('md5').update(of).digest(form) });
  expect(await refusalOf(complete('another', 'hex'))).toBe(400);
  for (const form of ['hex', 'base64']) expect((await complete(bytes, form)).status).toBe('completed');
});

test.each([
  [3600, 3600],
  [2_592_000, 604_800],
])('a file, an upload and results that should expire after %i seconds do so after %i', async (seconds, kept) => {
  const [bytes, after] = [Buffer.from(jsonl(reads(1))), { anchor: 'created_at', seconds }];
  const file = await openai.files.create({ file: await toFile(bytes), purpose: 'batch', expires_after: after });
  const upload = await announce(bytes.length, { expires_after: after });
  const uploaded = await openai.uploads.complete(upload.id, { part_ids: [(await addPart(upload, bytes)).id] });
  const job = await client.ended(await client.create(file, { output_expires_after: after }));
  for (const one of [file, uploaded.file, await openai.files.retrieve(job.output_file_id)])
    expect(Math.abs(one.expires_at - one.created_at - kept)).toBeLessThanOrEqual(1);
});

test('with another credential, or none, all that a caller has made is 404', async () => {
  const [job, upload] = [await client.run(reads(1)), await announce(5)];
  for (const other of [clientOf(gateway, 'bo'), clientOf(gateway, 'x', { defaultHeaders: { Authorization: null } })]) {
    const { batches, files, uploads } = other.openai;
    const requests = [
      batches.retrieve(job.id),
      batches.cancel(job.id),
      files.retrieve(job.input_file_id),
      files.content(job.output_file_id),
      files.delete(job.input_file_id),
      uploads.cancel(upload.id),
      other.create({ id: job.input_file_id }),
    ];
    expect(await Promise.all(requests.map(refusalOf))).toEqual(requests.map(() => 404));
    expect([await collect(batches.list()), await collect(files.list())]).toEqual([[], []]);
  }
});

test('a file over maxJobBytes is refused, and an upload before its first part', async () => {
  await expect(client.upload('x'.repeat(10_001))).rejects.toThrow(/413.*maxJobBytes/);
  await expect(announce(10_001)).rejects.toThrow(/413.*maxJobBytes/);
  await expect(addPart(await announce(5), Buffer.alloc(6))).rejects.toThrow(/413.*announced/);
});

test('an owner stores no more than maxOwnerBytes, and regains what it gives up', async () => {
  const content = 'x'.repeat(10_000);
  const [, upload] = [await client.upload(content), await announce(10_000)];
  await expect(client.upload(content)).rejects.toThrow(/413.*maxOwnerBytes/);
  await clientOf(gateway, randomUUID()).upload(content);
  await openai.uploads.cancel(upload.id);
  await client.upload(content);
});

test.each([
  [{ metadata: { concurrency: '21' } }, 'metadata.concurrency', /maxJobConcurrency/],
  [{ metadata: { concurrency: '0' } }, 'metadata.concurrency', /above 0/],
  [{ metadata: { calls_per_second: '10001' } }, 'metadata.calls_per_second', /maxJobCallsPerSecond/],
  [{ metadata: { callsPerSecond: '1' } }, 'metadata.callsPerSecond', /calls_per_second/],
  [{ completion_window: '8d' }, 'completion_window', /7 days/],
])('a create with %j is refused', async (more, param, message) => {
  await expect(client.start(reads(1), more)).rejects.toMatchObject({
    status: 400,
    param,
    message: expect.stringMatching(message),
  });
});

test('a page of another origin cannot upload', async () => {
  const page = clientOf(gateway, token, { defaultHeaders: { Origin: 'https://other.example' } });
  expect(await refusalOf(page.upload(reads(1)))).toBe(403);
});

test('jobs are off unless the config says so, and on with --upstream, where metrics count them', async () => {
  await expect(clientOf(await startGateway(only(service))).upload(reads(1))).rejects.toThrow(/404/);
  const own = await startGateway(undefined, { flags: ['--upstream', service.url] });
  await clientOf(own).run(reads(3));
  await clientOf(own).run('no call');
  const expected = [
    'jobs_total{status="completed"} 1',
    'jobs_total{status="failed"} 1',
    'calls_total{service="upstream",outcome="ok"} 3',
  ];
  await until(async () => {
    const { text } = await own.send('/_sheaf/metrics');
    return expected.every((one) => text.includes(`sheaf_${one}\n`));
  });
  expect((await own.send('/_sheaf/console')).text).toMatch(/hasJobs\W+true/);
});

describe('under an authorizer', () => {
  let functions;
  let guarded;
  const judge = ({ authorizationToken, methodArn }) =>
    answer([methodArn.includes('/admin') ? deny(methodArn) : allow(methodArn)], {
      principalId: authorizationToken.split(' ')[1],
    });
  beforeAll(async () => {
    functions = await startFunctions({ judge });
    const authorizers = [{ name: 'users', type: 'token', function: 'judge', ttlSeconds: 0 }];
    guarded = await startGateway(only(service, { authorizer: 'users' }, { jobs: true, authorizers }), {
      env: functions.env,
    });
  });
  beforeEach(() => functions.reset());

  test('each call is judged, and the job belongs to the principal whatever its token', async () => {
    const job = await clientOf(guarded, 'ada old').run([line(0, 'POST', '/items'), line(1, 'POST', '/admin')]);
    expect([job.outcomes, service.lines()]).toEqual([[200, 403], ['POST /items']]);
    expect((await clientOf(guarded, 'ada new').openai.batches.retrieve(job.id)).id).toBe(job.id);
    expect(await refusalOf(clientOf(guarded, 'bo old').openai.batches.retrieve(job.id))).toBe(404);
  });

  test('a token that expires stops the job, and its owner gets the results with a new one', async () => {
    functions.handlers.judge = (event) => {
      if (event.authorizationToken.endsWith('old') && service.seen.length >= 2) throw new Error('Unauthorized');
      return judge(event);
    };
    const started = await clientOf(guarded, 'ada old').start(writes(50), { metadata: { concurrency: '1' } });
    const { status, results } = await clientOf(guarded, 'ada new').ended(started);
    expect([status, tally(results)]).toEqual(['failed', { 200: 2, 401: 20, batch_unauthorized: 28 }]);
  });
});
