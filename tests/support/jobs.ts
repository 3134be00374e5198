import OpenAI, { toFile } from 'openai';
import { times } from './gateway.ts';
import { until } from './waiting.ts';

export const ENDED = ['completed', 'failed', 'expired', 'cancelled'];

export const line = (id, method, url, more = {}) => ({ custom_id: `${id}`, method, url, ...more });
export const reads = (count, query = '') => times(count, (i) => line(i, 'GET', `/items/${i}${query}`));
export const writes = (count, query = '') => times(count, (i) => line(i, 'POST', `/items/${i}${query}`, { body: {} }));
export const jsonl = (lines) => lines.map((one) => `${JSON.stringify(one)}\n`).join('');
export const parsed = (text) =>
  text
    .split('\n')
    .filter(Boolean)
    .map((one) => JSON.parse(one));

/** A result's status, or the code of its error. */
export const outcomeOf = ({ response, error }) => response?.status_code ?? error.code;
export function tally(results) {
  const counts = {};
  for (const result of results) counts[outcomeOf(result)] = (counts[outcomeOf(result)] ?? 0) + 1;
  return counts;
}

/** OpenAI's own client, with the steps that most tests take. */
export function clientOf({ url }, apiKey = 'ada', options = {}) {
  const openai = new OpenAI({ baseURL: `${url}/_sheaf/v1`, apiKey, maxRetries: 0, ...options });
  const upload = async (content) =>
    openai.files.create({
      file: await toFile(Buffer.from(Array.isArray(content) ? jsonl(content) : content), 'calls.jsonl'),
      purpose: 'batch',
    });
  const create = (file, more = {}) =>
    openai.batches.create({ input_file_id: file.id, endpoint: '/', completion_window: '24h', ...more });
  const start = async (content, more) => create(await upload(content), more);
  const textOf = async (id) => (id ? (await openai.files.content(id)).text() : '');
  /** The job with its results, in the order of their numeric ids. */
  const withResults = async (job) => {
    const [output, errors] = [await textOf(job.output_file_id), await textOf(job.error_file_id)];
    const results = parsed(output + errors).sort((a, b) => a.custom_id - b.custom_id);
    return { ...job, output, results, outcomes: results.map(outcomeOf) };
  };
  const ended = async ({ id }) =>
    withResults(
      await until(async () => {
        const job = await openai.batches.retrieve(id);
        return ENDED.includes(job.status) && job;
      }, 50_000),
    );
  return { openai, upload, create, start, ended, run: async (content, more) => ended(await start(content, more)) };
}

/** The status with which a request of the client fails. */
export const refusalOf = (request) =>
  request.then(
    () => 'no refusal',
    ({ status }) => status,
  );

/** Holds a job of `writes` to its promises, by what the service has received. */
export function expectPromisesKept({ results, request_counts: counts }, total, service) {
  expect(results.map(({ custom_id: id }) => Number(id))).toEqual(times(total, (i) => i));
  const received = service.seen.map(({ path }) => path.split('/').at(-1));
  const sent = new Set(received);
  expect(received).toHaveLength(sent.size);
  const untrue = results.filter(
    ({ custom_id: id, response, error }) => error?.code !== 'outcome_unknown' && sent.has(id) !== Boolean(response),
  );
  expect(untrue).toEqual([]);
  const completed = results.filter(({ response }) => response?.status_code < 400).length;
  expect(counts).toEqual({ total, completed, failed: total - completed });
}
