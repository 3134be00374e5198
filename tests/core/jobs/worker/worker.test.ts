import { removeExpiredJobs } from '../../../../core/jobs/sweep.ts';
import { only } from '../../../support/gateway.ts';
import { jobRig } from '../../../support/job-rig.ts';
import { expectPromisesKept, jsonl, line, reads, refusalOf, tally, writes } from '../../../support/jobs.ts';
import { closedPort, echo, reply, startService } from '../../../support/service.ts';
import { shop } from '../../../support/shop.ts';

let service;
beforeAll(async () => {
  service = await startService();
});
beforeEach(() => service.reset());

const rigWith = (keys, top) => jobRig(only(service, keys, top));
const ONE_BY_ONE = { metadata: { concurrency: '1' } };

/** A job whose first worker is told to go during the third call. */
async function interrupted(rig, more = {}) {
  const closing = new AbortController();
  service.reset((seen, response) => {
    if (service.seen.length === 3) closing.abort();
    return echo(seen, response);
  });
  const job = await rig.start(writes(10), { ...ONE_BY_ONE, ...more });
  await rig.step();
  await rig.step({ closing: closing.signal });
  return job;
}

describe('the check of the file', () => {
  test.each([
    ['{"custom_id": "x", "method": "GET"', 'invalid_json_line', /column/],
    ['[{"custom_id": "x"}]', 'invalid_json_line', /JSON Lines/],
    ['{"custom_id": "0", "method": "GET", "url": "/items"}', 'duplicate_custom_id', /used on line 1/],
    ['{"method": "GET", "url": "/items"}', 'invalid_request', /custom_id/],
    ['{"custom_id": "x", "method": "GET", "url": "/items", "bdy": 1}', 'invalid_request', /"body"/],
    ['{"custom_id": "x", "method": "GET", "url": "/other"}', 'invalid_request', /no route/],
    ['{"custom_id": "x", "method": "GET", "url": "/items/../other"}', 'invalid_request', /url/],
    ['{"custom_id": "x", "method": "GET", "url": "/items", "headers": {"A": "1\\n2"}}', 'invalid_request', /headers/],
  ])('%s fails the job with its number, and nothing is sent', async (bad, code, message) => {
    const rig = await rigWith({ routes: [{ prefix: '/items' }] });
    const { status, errors, results } = await rig.run(`${jsonl(writes(2))}\n${bad}\n`);
    expect([status, results, service.seen]).toEqual(['failed', [], []]);
    expect(errors.data).toEqual([{ code, line: 4, param: null, message: expect.stringMatching(message) }]);
  });

  const text = jsonl([line(0, 'POST', '/a', { body: 'Zoë' }), line(1, 'GET', '/b')]);
  test.each([
    ['a byte-order mark and CRLF', `\ufeff${text.replaceAll('\n', '\r\n')}`],
    ['UTF-16', Buffer.from(`\ufeff${text}`, 'utf16le')],
    ['blank lines, and no end to the last', `\n \n${text.replace('\n', '\n\n').trimEnd()}`],
    ['a mark where two files were joined', text.replace('\n', '\n\ufeff')],
  ])('takes a file with %s', async (_, content) => {
    expect((await (await rigWith()).run(content, ONE_BY_ONE)).outcomes).toEqual([200, 200]);
    expect(service.seen[0].text).toBe('"Zoë"');
  });

  test.each([
    ['is in a code page', Buffer.from(text, 'latin1'), /line 1: .*save the file as UTF-8/],
    ['has no calls', '\n\n', /no calls/],
    ['has too many calls', jsonl(writes(4)), /line 4: .*maxJobCalls/],
    ['has too long a line', jsonl([line(0, 'POST', '/a', { body: 'x'.repeat(300) })]), /line 1: is longer/],
  ])('refuses a file that %s', async (_, content, message) => {
    const { status, errors } = await (await rigWith({}, { limits: { maxJobCalls: 3, maxBatchBytes: 200 } })).run(
      content,
    );
    expect([status, errors.data[0].message, service.seen]).toEqual(['failed', expect.stringMatching(message), []]);
  });
});

test("a line's headers edit the caller's, but for protected ones, and under its own type a string is the body", async () => {
  const rig = await rigWith({}, { protectedHeaders: ['X-Tenant'] });
  const headers = { 'Content-Type': 'text/csv', Authorization: null, 'X-Tenant': 'other' };
  await rig.run([line(0, 'PUT', '/a', { headers, body: 'a,b\n' }), line(1, 'POST', '/b', { body: 'a' })], ONE_BY_ONE);
  expect(
    service.seen.map(({ headers, text }) => [
      headers['content-type'],
      headers.authorization,
      headers['x-tenant'],
      text,
    ]),
  ).toEqual([
    ['text/csv', undefined, undefined, 'a,b\n'],
    ['application/json', 'Bearer ada', undefined, '"a"'],
  ]);
});

test('numbers keep their digits both ways, and a reply of several lines takes one', async () => {
  service.reset(({ text }, response) => response.end(`{\r\n "got": ${text}\n}`));
  const { output } = await (await rigWith()).run(
    '{"custom_id":"0","method":"POST","url":"/a","body":9007199254740993}',
  );
  expect(output).toMatch(/^.*"got": ?9007199254740993.*\n$/);
});

test('a call without a reply says whether it was sent', async () => {
  service.reset(({ socket }) => socket.destroy());
  const gone = { name: 'gone', url: await closedPort(), routes: [{ prefix: '/gone' }] };
  const rig = await jobRig({ services: [...only(service).services, gone] });
  const { outcomes } = await rig.run([line(0, 'POST', '/a'), line(1, 'POST', '/gone')]);
  expect([outcomes, service.seen.length]).toEqual([['outcome_unknown', 'never_sent'], 1]);
});

test('an inclusion whose child meets an open circuit is rolled back, and not sent again', async () => {
  service.reset(shop({}, { wrapped: true }).handle);
  const notes = {
    name: 'notes',
    url: await closedPort(),
    breakerFailures: 1,
    routes: [{ prefix: '/orders/101/notes' }],
  };
  const rig = await jobRig({ services: [...only(service).services, notes] });
  const body = {
    data: { attributes: {} },
    included: { Note: [{ attributes: {}, method: 'post', uri: '/orders/this/notes' }] },
  };
  const { outcomes } = await rig.run(
    [line(0, 'GET', '/orders/101/notes'), line(1, 'POST', '/orders', { body })],
    ONE_BY_ONE,
  );
  expect(outcomes).toEqual(['never_sent', 503]);
  expect(service.lines().filter((one) => !one.startsWith('GET'))).toEqual(['POST /orders', 'DELETE /orders/101']);
});

test('a worker that must go hands its lane on, with nothing in doubt', async () => {
  const rig = await rigWith();
  const job = await interrupted(rig);
  expect((await rig.openai.batches.retrieve(job.id)).request_counts).toEqual({ total: 10, completed: 3, failed: 0 });
  const ended = await rig.finish(job);
  expectPromisesKept(ended, 10, service);
  expect(tally(ended.results)).toEqual({ 200: 10 });
});

test('a worker starts no call that could outlast it', async () => {
  const rig = await rigWith({ timeoutMs: 60_000 });
  const job = await rig.start(writes(3), ONE_BY_ONE);
  service.reset((seen, response) => {
    if (service.seen.length === 1) rig.skip(850_000);
    return echo(seen, response);
  });
  await rig.step();
  await rig.step();
  expect(service.seen).toHaveLength(1);
  expect((await rig.finish(job)).outcomes).toEqual([200, 200, 200]);
});

test.each([
  ['cancelled', (rig, job) => rig.openai.batches.cancel(job.id)],
  ['expired', (rig) => rig.skip(3_600_000)],
])('a job that is %s keeps its results so far, and marks the rest never sent', async (status, stop) => {
  const rig = await rigWith();
  const job = await interrupted(rig, { completion_window: '1h' });
  await stop(rig, job);
  const ended = await rig.finish(job);
  expectPromisesKept(ended, 10, service);
  expect([ended.status, tally(ended.results)]).toEqual([status, { 200: 3, [`batch_${status}`]: 7 }]);
  expect(ended.results[9].error.message).toMatch(/^never sent: /);
});

test('a job that is cancelled before its file is checked sends nothing, and has a result for each line', async () => {
  const rig = await rigWith();
  const job = await rig.start(writes(5));
  expect((await rig.openai.batches.cancel(job.id)).status).toBe('cancelling');
  expect([tally((await rig.finish(job)).results), service.seen]).toEqual([{ batch_cancelled: 5 }, []]);
});

test('twenty 401s in a row stop a job, and nineteen do not', async () => {
  service.reset((_, response) => reply(response, service.seen.length === 20 ? 200 : 401, {}));
  const ended = await (await rigWith()).run(writes(100), ONE_BY_ONE);
  expectPromisesKept(ended, 100, service);
  expect(tally(ended.results)).toEqual({ 200: 1, 401: 39, batch_unauthorized: 60 });
  expect([ended.status, ended.errors.data[0].code]).toEqual(['failed', 'batch_unauthorized']);
});

test('a worker with another secret key sends nothing', async () => {
  const rig = await rigWith();
  const job = await rig.start(writes(2));
  await rig.drain({ secretKey: async () => 'another' });
  expect([tally((await rig.ended(job)).results), service.seen]).toEqual([{ batch_unauthorized: 2 }, []]);
});

test('a job and its files expire, and their space is freed', async () => {
  const rig = await rigWith({}, { limits: { jobKeepSeconds: 3600 } });
  const job = await rig.run(reads(2));
  await rig.openai.uploads.create({ bytes: 9, filename: 'a', mime_type: 'text/plain', purpose: 'batch' });
  rig.skip(3_600_001);
  expect(await refusalOf(rig.openai.batches.retrieve(job.id))).toBe(404);
  expect(await refusalOf(rig.openai.files.content(job.output_file_id))).toBe(404);
  await removeExpiredJobs(rig.ports);
  expect([...rig.store.all.keys(), ...rig.blobs.all.keys()]).toEqual(['public-key']);
});
