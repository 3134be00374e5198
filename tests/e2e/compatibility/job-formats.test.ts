import { readFileSync } from 'node:fs';
import { fileStores } from '../../../adapters/store/files.ts';
import { only, startGateway } from '../../support/gateway.ts';
import { jobRig } from '../../support/job-rig.ts';
import { jsonl, writes } from '../../support/jobs.ts';
import { startService } from '../../support/service.ts';

// Users have records like those in the fixtures. They must go on opening, so neither file may be brought up to date.

const fixture = (name) => JSON.parse(readFileSync(`tests/fixtures/${name}.json`, 'utf8'));
/** A job of five writes, whose worker has saved one result and died with the other four claimed. */
const JOB = fixture('job-1');
const KEY = fixture('idempotency-1');

let service;
beforeAll(async () => {
  service = await startService();
});
beforeEach(() => service.reset());

async function restored(keys, edit = (record) => record) {
  const rig = await jobRig(only(service, keys));
  rig.skip(JOB.savedAt + 60_000 - Date.now());
  for (const [key, record] of Object.entries(JOB.records)) await rig.store.put(key, JSON.stringify(edit(record)));
  for (const [key, text] of Object.entries(JOB.blobs)) await rig.blobs.put(key, Buffer.from(text));
  for (const message of JOB.messages) await rig.queue.send(message);
  return rig;
}

test('a job of format 1 is taken over, and none of its claimed writes is sent', async () => {
  const rig = await restored();
  const job = await rig.finish(JOB);
  expect([job.outcomes, service.seen]).toEqual([[200, ...Array(4).fill('outcome_unknown')], []]);
  expect(await (await rig.openai.files.content(job.input_file_id)).text()).toBe(jsonl(writes(5)));
  const upload = Object.values(JOB.records).find(({ id }) => id?.startsWith('upload_'));
  expect((await rig.openai.uploads.cancel(upload.id)).bytes).toBe(9);
});

test('its sealed headers open, and a repeat of its create finds it', async () => {
  const rig = await restored({ retryWrites: true });
  const job = await rig.finish(JOB);
  expect(service.seen.map(({ headers }) => headers.authorization)).toEqual(Array(4).fill('Bearer ada'));
  expect((await rig.create({ id: job.input_file_id }, { metadata: job.metadata })).id).toBe(JOB.id);
});

test('a lane of a later format is reported, and left as it is', async () => {
  const rig = await restored({}, (record) => (record.todo ? { ...record, version: 2 } : record));
  const before = await rig.store.list();
  await expect(rig.drain()).rejects.toThrow('has format version 2');
  expect(await rig.store.list()).toEqual(before);
});

test('a new job is stored with the version and the fields of format 1', async () => {
  const rig = await jobRig(only(service));
  await rig.openai.uploads.create({ bytes: 9, filename: 'a', mime_type: 'text/plain', purpose: 'batch' });
  const { id } = await rig.start(writes(5), { metadata: { concurrency: '1' } });
  await rig.step();
  const { text } = rig.messages[0];
  await rig.freezeAt(/^blobs.put work\/\w+\/0-1-/);
  const shapeOf = (document) => `${document.version} ${Object.keys(document).sort()}`;
  const summaryOf = (blob) => String(blob).split('\n')[0];
  const written = [...(await rig.store.list()).map(({ value }) => value), text];
  written.push(summaryOf(await rig.blobs.get(`work/${id}/0-0-0`)));
  const pinned = [...JOB.messages, summaryOf(JOB.blobs[`work/${JOB.id}/0-0-0`])].map((one) => JSON.parse(one));
  expect(written.map((one) => shapeOf(JSON.parse(one))).sort()).toEqual(
    [...Object.values(JOB.records), ...pinned].map(shapeOf).sort(),
  );
  expect(String(await rig.blobs.get(`work/${id}/calls`))).toBe(JOB.blobs[`work/${JOB.id}/calls`]);
});

test('an idempotency key of format 1 replays its reply, and a new one has the same fields', async () => {
  const gateway = await startGateway(only(service, {}, { idempotency: {} }));
  const store = fileStores(gateway.dataDir)('stats');
  await store.put(KEY.id, JSON.stringify(KEY));
  const submit = (key) =>
    gateway.submit(
      { requests: [{ method: 'POST', uri: '/orders' }] },
      { Authorization: 'Bearer ada', 'Idempotency-Key': key },
    );
  const { headers, json } = await submit('k1');
  expect([headers['idempotent-replayed'], json[0].status, service.seen]).toEqual(['true', 200, []]);
  await submit('k2');
  const written = JSON.parse((await store.list('idempotency-')).find(({ key }) => key !== KEY.id).value);
  expect([written.version, Object.keys(written)]).toEqual([1, Object.keys(KEY)]);
});
