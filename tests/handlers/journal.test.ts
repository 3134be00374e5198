import { randomBytes } from 'node:crypto';
import { gunzipSync } from 'node:zlib';
import { jest } from '@jest/globals';
import { only, times } from '../support/gateway.ts';
import { send } from '../support/http.ts';
import { invoke, provideLambdaRuntime, restEvent } from '../support/lambda.ts';
import { PASSWORD } from '../support/semp.ts';
import { startService } from '../support/service.ts';
import { COMPOSITE, REFUSED, shop, write } from '../support/shop.ts';
import { startTable } from '../support/stores.ts';

provideLambdaRuntime();
const { createHandler } = await import('../../index.ts');

let tap;
let service;
let handler;
beforeAll(async () => {
  const table = await startTable();
  tap = await startService(async ({ headers, body }, response) => {
    const answer = await send(table.url, '/', { method: 'POST', headers, body });
    response.writeHead(answer.status, answer.headers).end(answer.bytes);
  });
  service = await startService();
  Object.assign(process.env, { AWS_ENDPOINT_URL_DYNAMODB: tap.url, SHEAF_ADMIN_PASSWORD: PASSWORD });
  handler = createHandler(only(service));
  jest.spyOn(process.stdout, 'write').mockImplementation(() => true);
});
afterAll(() => jest.restoreAllMocks());

/** Runs a unit with that many PUTs of 20 KB, and returns the operations that changed the table. */
async function journalled(count, ...more) {
  const page = () => ({ text: randomBytes(15_000).toString('base64') });
  service.reset(shop(Object.fromEntries(times(count, (i) => [`/pages/${i}`, page()]))).handle);
  tap.reset();
  const body = JSON.stringify({ requests: [...times(count, (i) => write('put', `/pages/${i}`, page())), ...more] });
  const event = restEvent('POST', COMPOSITE, { headers: { 'Content-Type': 'application/json' }, body });
  const { prelude, text } = await invoke(handler, event, { remainingMs: 300_000 });
  expect([prelude.statusCode, JSON.parse(text).rollback]).toEqual(more.length ? [400, 'complete'] : [200, undefined]);
  return tap.seen
    .filter(({ headers }) => !/GetItem|Query/.test(headers['x-amz-target']))
    .map((seen) => JSON.parse(seen.text));
}

const bytesOf = (operations) =>
  operations.reduce((sum, { Item }) => sum + (Item ? gunzipSync(Buffer.from(Item.gzip.B, 'base64')).length : 0), 0);

test('a unit writes only the partitions that the roles of existing stacks allow', async () => {
  const partitions = (await journalled(2, REFUSED)).map(({ Item, Key }) => (Item ?? Key).pk.S);
  expect(new Set([...partitions, 'stats'])).toEqual(new Set(['units', 'stats']));
});

test.each([
  ['succeeds', 10, []],
  ['is rolled back', 9, [REFUSED]],
])(
  'ten times the writes take at most 15 times the bytes, if the unit %s',
  async (_, count, more) => {
    const few = bytesOf(await journalled(count, ...more));
    const many = bytesOf(await journalled(count * 10, ...more));
    expect(few).toBeGreaterThan(count * 20_000);
    expect(many / few).toBeLessThanOrEqual(15);
  },
  180_000,
);
