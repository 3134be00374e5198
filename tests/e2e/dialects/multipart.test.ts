import { once } from 'node:events';
import { calendar } from '@googleapis/calendar';
import { batchFetchImplementation } from '@jrmdayn/googleapis-batcher';
import Batchelor from 'batchelor';
import { barn } from '../../support/barn.ts';
import { only, startGateway, times } from '../../support/gateway.ts';
import { envelope, MULTIPART, part, partsOf } from '../../support/multipart.ts';
import { echo, startService } from '../../support/service.ts';
import { gate, settled, until } from '../../support/waiting.ts';

let service;
let gateway;
beforeAll(async () => {
  service = await startService();
  gateway = await startGateway(only(service));
});
beforeEach(() => service.reset());

const post = (body, path = '/batch', headers = {}) =>
  gateway.send(path, { method: 'POST', body, headers: { ...MULTIPART, ...headers } });
const batch = async (parts, ...more) => partsOf(await post(envelope(parts), ...more));

describe('real clients', () => {
  beforeEach(() => service.reset(barn));

  test('googleapis-batcher', async () => {
    const { events } = calendar({
      version: 'v3',
      rootUrl: gateway.url,
      fetchImplementation: batchFetchImplementation(),
      retry: false,
    });
    const at = (eventId) => ({ calendarId: 'barn', eventId });
    const [read, changed, removed, missing] = await Promise.allSettled([
      events.get(at('a')),
      events.update({ ...at('b'), requestBody: { summary: 'né ✓' } }),
      events.delete(at('c')),
      events.get(at('missing')),
    ]);
    expect(read.value.data).toEqual({ method: 'GET', path: '/calendar/v3/calendars/barn/events/a', summary: 'Zoë ✓' });
    expect([changed.value.data.summary, removed.value.status, missing.reason.message]).toEqual([
      'né ✓',
      204,
      'no such goat',
    ]);
    await until(() => gateway.logged('batch').some(({ calls }) => calls === 4));
  });

  test('batchelor', async () => {
    const client = new Batchelor({ uri: `${gateway.url}/batch/barn/v1` }).add([
      { method: 'GET', path: '/barn/v1/goats/a', requestId: 'first' },
      { method: 'POST', path: '/barn/v1/goats', parameters: { body: { summary: 'né ✓' } } },
      { method: 'GET', path: '/barn/v1/goats/missing' },
    ]);
    const { parts } = await new Promise((resolve, reject) =>
      client.run((error, result) => (error ? reject(error) : resolve(result))),
    );
    expect(parts.map(({ statusCode, body }) => [statusCode, body.summary ?? body.error.message])).toEqual([
      ['200', 'Zoë ✓'],
      ['200', 'né ✓'],
      ['404', 'no such goat'],
    ]);
    expect(service.seen.find(({ method }) => method === 'POST').headers['content-type']).toBe('application/json');
  });
});

test('parts come back in request order, with their ids, though the calls overlap', async () => {
  const parts = await batch([
    part('GET /a?ms=80', '<x@y>'),
    part('GET /b?status=204', 'two + 2'),
    part('GET /c?status=304'),
    part('GET /d?status=404'),
  ]);
  expect(parts.map(({ id, status, bytes }) => [id, status, bytes.length > 0])).toEqual([
    ['<response-x@y>', 200, true],
    ['response-two + 2', 204, false],
    [undefined, 304, false],
    [undefined, 404, true],
  ]);
  expect(parts[0].lines.join()).not.toMatch(/connection|keep-alive|transfer-encoding/i);
  expect(service.peak).toBeGreaterThan(1);
});

test("outer headers and parameters apply to every call, and a call's own win for it alone", async () => {
  await batch([part('GET /a?key=own\r\nauthorization: own'), part('GET /b')], '/batch?key=outer&alt=a%2Cb', {
    Authorization: 'outer',
    'Content-Language': 'id',
  });
  expect(
    service.seen
      .map(({ url, headers }) => [url, headers.authorization, headers['content-language'], headers['content-type']])
      .sort(),
  ).toEqual([
    ['/a?key=own&alt=a%2Cb', 'own', undefined, undefined],
    ['/b?key=outer&alt=a%2Cb', 'outer', undefined, undefined],
  ]);
});

test.each([
  ['every byte', Buffer.from(times(256, Number)).toString('latin1')],
  ['a form', 'a=1&b=%20+'],
  ['text like a boundary', '--b0x\r\n--b0--x\r\n x --b0\r\n'],
  ['a last CR', 'x\r'],
])('a body with %s survives both ways', async (_, body) => {
  service.handle = (seen, response) => response.writeHead(200, { 'Set-Cookie': ['a=1', 'b=2'] }).end(seen.body);
  const [result] = await batch([part(`POST /a\r\n\r\n${body}`)]);
  expect(result.bytes.toString('latin1')).toBe(body);
  expect(result.lines).toEqual(expect.arrayContaining(['Set-Cookie: a=1', 'Set-Cookie: b=2']));
});

test.each(['Content-Length: 2', 'Content-Type: image/png'])(
  'among bare LFs, a body with %s keeps its last CR',
  async (header) => {
    await post(`--b0\nContent-Type: application/http\n\nPUT /a\n${header}\n\nx\r\n--b0--`);
    expect(service.seen[0].text).toBe('x\r');
  },
);

test.each([
  [part('GET /other/v1/a'), 'is not under /barn/v1'],
  [part('GET /barn/v10/a'), 'is not under /barn/v1'],
  [part('GET http://other.example/barn/v1/a'), 'must be a path'],
  [part('GET /barn/v1/../../a'), '".." segment'],
  [part('nonsense'), 'request line'],
  [part(''), 'request line'],
  [part('GET /barn/v1/a\r\nX-A: 1\rX-B: 2'), 'header line 1'],
  [part('PUT /barn/v1/a\r\n{"no":"blank line"}'), 'a blank line must end the headers'],
  [part('PUT /barn/v1/a\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n'), 'chunked'],
  ['Content-Type: text/plain\r\n\r\nGET /barn/v1/a', 'must be application/http'],
  ['Content-Type: multipart/mixed; boundary=c\r\n\r\n--c\r\n\r\nPOST /barn/v1/a\r\n--c--', 'change set'],
])('broken part %# gets 400 in its place, and the rest run', async (broken, message) => {
  const parts = await batch([part('GET /barn/v1/a'), broken, part('GET /barn/v1/c')], '/batch/barn/v1');
  expect([parts.map(({ status }) => status), service.seen.length]).toEqual([[200, 400, 200], 2]);
  expect(parts[1].json()).toEqual({
    error: { code: 400, status: 'INVALID_ARGUMENT', message: expect.stringContaining(message) },
  });
});

test.each([
  [envelope([part('GET /a')]), { 'Content-Type': 'multipart/mixed' }, 'with a boundary'],
  ['--b0--', {}, 'no parts'],
  ['GET /a', {}, 'no line with the boundary'],
  [envelope([part('GET /a'), part('GET /b')]).subarray(0, -6), {}, 'cut off'],
  [Buffer.from(`\ufeff${envelope([part('GET /a')])}`, 'utf16le'), {}, 'UTF-16'],
  [envelope(times(1001, () => part('GET /a'))), {}, 'limit of 1000'],
])('broken envelope %# gets 400, with nothing sent', async (body, headers, message) => {
  const { status, json } = await post(body, '/batch', headers);
  expect([status, json.error.message, service.seen]).toEqual([400, expect.stringContaining(message), []]);
});

test('1,000 parts count as 1,000, under the cap', async () => {
  const parts = await batch(times(1000, (i) => part(`GET /n/${i}`)));
  expect(parts.map((one) => one.json().url)).toEqual(times(1000, (i) => `/n/${i}`));
  expect(service.peak).toBeLessThanOrEqual(10);
  await until(() => gateway.logged('batch').some(({ calls, succeeded }) => calls === 1000 && succeeded === 1000));
});

test('a part leaves as soon as those before it are out, and little piles up behind a slow one', async () => {
  const slow = gate();
  service.handle = (seen, response) => {
    if (seen.path === '/big') return response.end(Buffer.alloc(1_000_000));
    return seen.path === '/slow' ? slow.opened.then(() => echo(seen, response)) : echo(seen, response);
  };
  const body = envelope([part('GET /first'), part('GET /slow'), ...times(100, () => part('GET /big'))]);
  const response = await gateway.open('/batch', { method: 'POST', body, headers: MULTIPART });
  expect(String(await once(response, 'data'))).toMatch(/"\/first"}\r\n--batch_\w+$/);
  expect(await settled(() => service.seen.length)).toBeLessThan(20);
  slow.open();
  await once(response, 'end');
  expect(service.seen).toHaveLength(102);
});

test('the part for a HEAD has the length of the resource, and no body', async () => {
  service.handle = (_, response) => response.writeHead(200, { 'Content-Length': 1234 }).end();
  expect((await post(envelope([part('HEAD /a')]))).text).toMatch(/Content-Length: 1234\r\n\r\n\r\n--/);
});
