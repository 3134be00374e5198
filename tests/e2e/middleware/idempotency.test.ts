import { randomBytes, randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileStores } from '../../../adapters/store/files.ts';
import { only, SUBMIT, startGateway } from '../../support/gateway.ts';
import { envelope, MULTIPART, part } from '../../support/multipart.ts';
import { reply, startService } from '../../support/service.ts';
import { COMPOSITE, shop } from '../../support/shop.ts';
import { storedText } from '../../support/stores.ts';
import { gate, until } from '../../support/waiting.ts';

const asJson = (path, json) => ({ path, body: JSON.stringify(json), headers: { 'Content-Type': 'application/json' } });
const order = (tea) => ({ data: { attributes: { tea } } });
const asMultipart = (path) => (tea) => ({
  path,
  headers: MULTIPART,
  body: envelope([
    part(`POST /orders HTTP/1.1\r\nContent-Type: application/json\r\n\r\n${JSON.stringify(order(tea))}`),
  ]),
});
const NOTE = { attributes: {}, method: 'post', uri: '/orders/this/notes' };

/** Each orders one tea. */
const REQUESTS = {
  submit: (tea) => asJson(SUBMIT, { requests: [{ method: 'POST', uri: '/orders', body: order(tea) }] }),
  multipart: asMultipart('/batch'),
  'OData multipart': asMultipart('/$batch'),
  'JSON batch': (tea) =>
    asJson('/$batch', { requests: [{ id: '1', method: 'POST', url: '/orders', body: order(tea) }] }),
  composite: (tea) => asJson(COMPOSITE, { requests: [{ method: 'post', uri: '/orders', body: order(tea) }] }),
  inclusion: (tea) => asJson('/orders', { ...order(tea), included: { Note: [NOTE] } }),
};

let service;
let gateway;
let key;
const start = (top = {}, options = {}) => startGateway(only(service, {}, { idempotency: {}, ...top }), options);
beforeAll(async () => {
  service = await startService();
  gateway = await start();
});
beforeEach(() => {
  service.reset(shop({}, { wrapped: true }).handle);
  key = randomUUID();
});

const optionsOf = ({ body, headers, method = 'POST' }, more = {}) => ({
  method,
  body,
  headers: { ...headers, Authorization: 'Bearer ada', 'Idempotency-Key': key, ...more },
});
const post = (request, more = {}, to = gateway) => to.send(request.path, optionsOf(request, more));
const orders = () => service.lines().filter((line) => line === 'POST /orders').length;

/** Holds the service's replies until the function returned is called. */
function hold() {
  const [held, { handle }] = [gate(), service];
  service.handle = (seen, response) => held.opened.then(() => handle(seen, response));
  return held.open;
}
const afterRunning = (repeat) =>
  until(async () => {
    const answer = await repeat();
    return answer.status !== 409 && answer;
  });

describe.each(Object.entries(REQUESTS))('%s', (_, requestFor) => {
  test('a repeat gets 409 while the first runs, then its reply, and 422 for another body', async () => {
    const release = hold();
    const running = post(requestFor('green'));
    await until(orders);
    expect(await post(requestFor('green'))).toMatchObject({ status: 409, headers: { 'retry-after': '1' } });
    release();
    const first = await running;
    expect([first.status < 300, first.headers['idempotent-replayed']]).toEqual([true, undefined]);
    expect(await post(requestFor('green'), { 'Idempotency-Key': `"${key}"` })).toMatchObject({
      status: first.status,
      text: first.text,
      headers: { 'content-type': first.headers['content-type'], 'idempotent-replayed': 'true' },
    });
    expect([(await post(requestFor('black'))).status, orders()]).toEqual([422, 1]);
  });

  test("another caller's key is its own", async () => {
    await post(requestFor('green'));
    const other = await post(requestFor('green'), { Authorization: 'Bearer bo' });
    expect([other.headers['idempotent-replayed'], orders()]).toEqual([undefined, 2]);
  });

  test('a repeat of one whose reply was too large to keep says so, and sends nothing', async () => {
    const noise = randomBytes(300_000).toString('base64');
    service.reset((_, response) => reply(response, 422, { noise }));
    await post(requestFor('green'));
    expect(await post(requestFor('green'))).toMatchObject({ status: 410, text: expect.stringContaining('too large') });
    expect(orders()).toBe(1);
  });
});

test('in every dialect, a repeat of one that died says so, and sends nothing', async () => {
  const config = { limits: { unitLeaseMs: 1000 } };
  const [dying, release] = [await start(config), hold()];
  const sendAll = (to, each) =>
    Promise.all(
      Object.entries(REQUESTS).map(([name, requestFor]) =>
        each(() => post(requestFor('green'), { 'Idempotency-Key': name }, to)),
      ),
    );
  const first = sendAll(dying, (send) => send().catch(() => {}));
  await until(() => orders() === 6);
  await dying.kill();
  await first;
  release();
  for (const answer of await sendAll(await start(config, { dataDir: dying.dataDir }), afterRunning))
    expect(answer).toMatchObject({ status: 410, text: expect.stringContaining('died') });
  expect(orders()).toBe(6);
});

test('of equal requests that arrive together, one runs', async () => {
  await Promise.all(Array.from({ length: 8 }, () => post(REQUESTS.submit('green'))));
  expect(orders()).toBe(1);
});

test('a client that has left sends no second write by its repeat', async () => {
  const [release, request] = [hold(), REQUESTS.submit('green')];
  const leaving = new AbortController();
  const first = fetch(gateway.url + request.path, { ...optionsOf(request), signal: leaving.signal }).catch(() => {});
  await until(orders);
  leaving.abort();
  await first;
  release();
  expect([200, 410]).toContain((await afterRunning(() => post(request))).status);
  expect(orders()).toBe(1);
});

test('a multipart batch under another boundary is the same request', async () => {
  const request = REQUESTS.multipart('green');
  await post(request);
  const body = String(request.body).replaceAll('--b0', '--other');
  const again = await post({ ...request, body }, { 'Content-Type': 'multipart/mixed; boundary=other' });
  expect([again.headers['idempotent-replayed'], orders()]).toEqual(['true', 1]);
});

test('a request that is refused leaves its key free, and an empty key is refused', async () => {
  expect((await post(asJson(SUBMIT, { requests: 7 }))).status).toBe(400);
  expect((await post(REQUESTS.submit('green'), { 'Idempotency-Key': '""' })).status).toBe(400);
  expect([(await post(REQUESTS.submit('green'))).status, orders()]).toEqual([200, 1]);
});

test('a request without a key, and a plain call with one, do without the store', async () => {
  const own = await start();
  // A file in the place of the store makes every operation on it fail.
  writeFileSync(join(own.dataDir, 'stats'), '');
  const { path, ...options } = REQUESTS.submit('green');
  expect((await own.send(path, { method: 'POST', ...options })).status).toBe(200);
  expect((await post(asJson('/orders', order('green')), {}, own)).status).toBe(201);
  expect([service.seen[1].headers['idempotency-key'], own.logged('idempotency failed')]).toEqual([key, []]);
  expect([(await post(REQUESTS.submit('green'), {}, own)).status, orders()]).toEqual([503, 2]);
});

test('neither key, caller nor reply is stored in the clear, and after keepSeconds the key is free', async () => {
  const own = await start({ idempotency: { keepSeconds: 1 } });
  await post(REQUESTS.submit('green tea'), {}, own);
  expect(await fileStores(own.dataDir)('stats').list('idempotency-')).toHaveLength(1);
  expect(storedText(own.dataDir)).not.toMatch(new RegExp(`${key}|Bearer ada|green tea`));
  await until(async () => !(await post(REQUESTS.submit('green tea'), {}, own)).headers['idempotent-replayed']);
  expect(orders()).toBe(2);
});

test('the same inclusion by another method is another request', async () => {
  const request = asJson('/orders/7', {
    ...order('green'),
    included: { Note: [{ ...NOTE, uri: '/orders/7/this/notes' }] },
  });
  await post(request);
  expect((await post({ ...request, method: 'PATCH' })).status).toBe(422);
});
