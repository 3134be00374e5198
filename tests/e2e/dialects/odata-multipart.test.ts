import fc from 'fast-check';
import { only, startGateway, times } from '../../support/gateway.ts';
import { part } from '../../support/multipart.ts';
import { batchOf, call, catalogue, changeSet, resultsOf, statusesOf } from '../../support/odata.ts';
import { echo, reply, startService } from '../../support/service.ts';
import { gate } from '../../support/waiting.ts';

const V4 = { 'OData-Version': '4.0' };
const UNTOUCHED = ['item 1', 'item 2'];

let service;
let gateway;
let items;
beforeAll(async () => {
  service = await startService();
  gateway = await startGateway(only(service, {}, { limits: { maxBatchCalls: 40, maxUnitCalls: 10 } }));
});
function restock() {
  items = catalogue();
  service.reset(items.handle);
}
beforeEach(restock);

const post = (parts, headers) => gateway.send('/svc/$batch', batchOf(parts, headers));
const batch = async (parts, headers) => resultsOf(await post(parts, headers));
const create = (name, id) => call('POST Items', { name }, { id });
const writesSeen = () => service.lines().filter((line) => !line.startsWith('GET'));

test('a URL is relative to the base, an absolute path, or whole', async () => {
  const urls = [
    'Items',
    '/Items',
    '/svc/Items',
    `${gateway.url}/svc/Items`,
    `${gateway.url.replace('http', 'https')}/svc/Items`,
  ];
  await batch(urls.map((url) => call(`GET ${url}?$filter=name eq 'a  b'`)));
  expect(service.urls()).toEqual(urls.map(() => "/svc/Items?$filter=name%20eq%20'a%20%20b'"));
});

test('a Content-ID comes back as it was, wherever it stood, and headers are spelled as clients expect', async () => {
  service.handle = (_, response) =>
    response.writeHead(200, { etag: '"1"', 'content-type': 'text/plain' }).end('a\r\nb');
  const results = await batch([
    call('GET a', '', { id: '<x>' }),
    call('GET b', '', { headers: { 'content-id': 'y' } }),
    call('GET c'),
  ]);
  expect(results.map(({ id }) => id)).toEqual(['<x>', 'y', undefined]);
  expect(results[0].lines).toEqual(expect.arrayContaining(['ETag: "1"', 'Content-Type: text/plain']));
  expect([`${results[0].bytes}`, service.seen.some(({ headers }) => headers['content-id'])]).toEqual(['a\r\nb', false]);
});

const LINES = '{\r\n"n": 1.10,\r\n"s": "é\\r\\n"\r\n}\r\n';
test.each([
  ['in UTF-8', { 'Content-Type': 'application/json' }, LINES],
  ['with a byte-order mark', { 'Content-Type': 'application/json' }, `\ufeff${LINES}`],
  ['in Latin-1', { 'Content-Type': 'application/json; charset=iso-8859-1' }, Buffer.from(LINES, 'latin1')],
  ['without a type', {}, LINES],
])('JSON %s loses its line ends, and keeps its values', async (_, headers, body) => {
  service.handle = (_, response) => response.writeHead(200, headers).end(body);
  const [{ bytes, lines }] = await batch([call('GET a')]);
  expect(`${bytes}`.replaceAll(' ', '')).toBe('{"n":1.10,"s":"é\\r\\n"}');
  expect(lines.join()).not.toContain('8859');
});

test("the headers that concern the batch's own reply reach no call", async () => {
  await batch([call('GET Items')], {
    Accept: 'multipart/mixed',
    Prefer: 'odata.continue-on-error, return=minimal',
    'X-A': '1',
  });
  const { accept, prefer, 'x-a': other } = service.seen[0].headers;
  expect([accept, prefer, other]).toEqual([undefined, 'return=minimal', '1']);
});

test.each([
  ['MERGE Items(1)', {}],
  ['POST Items(1)', { 'X-HTTP-Method': 'MERGE' }],
])('%s %j is a PATCH, and is undone like one', async (line, headers) => {
  await batch([changeSet(call(line, { name: 'merged' }, { headers }), create('bad'))]);
  expect([writesSeen(), items.names()]).toEqual([
    ['PATCH /svc/Items(1)', 'POST /svc/Items', 'PATCH /svc/Items(1)'],
    UNTOUCHED,
  ]);
});

test.each([
  [{}, 200, [422, 200], {}],
  [{ DataServiceVersion: '2.0' }, 202, [422, 200], { dataserviceversion: '2.0' }],
  [V4, 200, [422, 424], { 'odata-version': '4.0' }],
  [{ ...V4, Prefer: 'continue-on-error=false' }, 200, [422, 424], {}],
  [{ ...V4, Prefer: 'continue-on-error' }, 200, [422, 200], { 'preference-applied': 'continue-on-error' }],
  [{ 'OData-Version': '4.01', Prefer: 'odata.continue-on-error' }, 200, [422, 200], {}],
])('after a failure under %j', async (asked, status, statuses, headers) => {
  const response = await post([create('bad'), call('GET Items(1)')], asked);
  expect([response.status, statusesOf(resultsOf(response))]).toEqual([status, statuses]);
  expect(response.headers).toMatchObject(headers);
  expect(service.seen).toHaveLength(statuses[1] === 424 ? 1 : 2);
});

test('neighbouring reads run together', async () => {
  const all = gate();
  service.handle = async (seen, response) => {
    if (service.inFlight === 3) all.open();
    await all.opened;
    return echo(seen, response);
  };
  expect(statusesOf(await batch(times(3, (i) => call(`GET ${i}`))))).toEqual([200, 200, 200]);
});

test('a result leaves while a later call still runs', async () => {
  const seen = gate();
  service.handle = (request, response) =>
    request.method === 'GET' ? echo(request, response) : seen.opened.then(() => echo(request, response));
  let text = '';
  for await (const chunk of await gateway.open('/svc/$batch', batchOf([call('GET first'), create('second')]))) {
    text += chunk;
    if (text.includes('/svc/first')) seen.open();
  }
  expect(text).toContain('"POST"');
});

test('any batch has the results and the effect of its parts, run one at a time', async () => {
  const parts = fc.array(
    fc.oneof(fc.constant('read'), fc.boolean(), fc.array(fc.boolean(), { minLength: 1, maxLength: 3 })),
    {
      minLength: 1,
      maxLength: 8,
    },
  );
  await fc.assert(
    fc.asyncProperty(parts, fc.boolean(), async (plan, stops) => {
      restock();
      const write = (isGood) => create(isGood ? 'good' : 'bad');
      const results = await batch(
        plan.map((one) =>
          one === 'read' ? call('GET Items') : Array.isArray(one) ? changeSet(...one.map(write)) : write(one),
        ),
        stops ? V4 : {},
      );
      let [count, hasFailed] = [2, false];
      for (const [i, one] of plan.entries()) {
        const writes = [one].flat();
        if (stops && hasFailed) expect(results[i].status).toBe(424);
        else if (one === 'read') expect(results[i].json().value).toHaveLength(count);
        else if (writes.includes(false)) {
          expect(results[i].status).toBe(422);
          hasFailed = true;
        } else {
          expect(statusesOf(results)[i]).toEqual(Array.isArray(one) ? one.map(() => 201) : 201);
          count += writes.length;
        }
      }
      expect([results.length, items.names().length]).toEqual([plan.length, count]);
    }),
    { numRuns: 30 },
  );
});

describe('a change set', () => {
  test('that fails is one part, with the id and the error of the call that failed', async () => {
    const [failed, ...others] = await batch([changeSet(create('a', '1'), create('bad', '2'), create('c', '3'))]);
    expect([failed.id, failed.json(), others]).toMatchObject([
      '2',
      { error: { code: 'BadName' }, rollback: 'complete' },
      [],
    ]);
    expect(items.names()).toEqual(UNTOUCHED);
  });

  test('that cannot be undone says what remains', async () => {
    service.handle = (seen, response) =>
      seen.method === 'DELETE' ? reply(response, 403, {}) : items.handle(seen, response);
    const [failed] = await batch([changeSet(create('a'), create('bad'))]);
    expect([failed.status, failed.json()]).toMatchObject([502, { remaining: [{ resource: '/svc/Items(101)' }] }]);
  });
});

describe('a reference', () => {
  test('in a URL is to the nearest call with that id, in its change set or before it', async () => {
    const set = (name) => changeSet(create(name, '1'), call('PATCH $1', { name: `${name}!` }));
    const results = await batch([set('a'), set('b'), call('GET $1?$select=name')]);
    expect([items.names(), results[2].json().name]).toEqual([[...UNTOUCHED, 'a!', 'b!'], 'b!']);
  });

  test('may follow the base, in a path or in a whole URL', async () => {
    const urls = ['/svc/$1', `${gateway.url}/svc/$1?a=b`, '/svc/$count'];
    await batch([create('a', '1'), ...urls.map((url) => call(`PUT ${url}`, {}))]);
    expect(service.urls().slice(1)).toEqual(['/svc/Items(101)', '/svc/Items(101)?a=b', '/svc/$count']);
  });

  test('to a change set that was undone gets 424', async () => {
    const results = await batch([
      changeSet(create('a', '1'), create('bad')),
      call('GET $1'),
      changeSet(call('PATCH $1', {})),
    ]);
    expect(statusesOf(results)).toEqual([422, 424, 424]);
  });

  test('in a link is the address, and any other text stays', async () => {
    const links = (to) => ({ 'a@odata.bind': to, 'b@odata.bind': [to], c: { __metadata: { uri: to } }, price: '$1' });
    await batch([changeSet(create('a', '1'), call('POST Items', links('$1')))]);
    expect(JSON.parse(service.seen.findLast(({ method }) => method === 'POST').text)).toEqual(links('/svc/Items(101)'));
  });

  test('in a Latin-1 body leaves the body in the charset that its type names', async () => {
    const headers = { 'Content-Type': 'application/json; charset=iso-8859-1' };
    await batch([create('a', '1'), call('POST Items', { name: 'é', 'a@odata.bind': '$1' }, { headers })]);
    expect([service.seen[1].headers['content-type'], items.names().at(-1)]).toEqual([
      'application/json; charset=utf-8',
      'é',
    ]);
  });

  test('in a condition is the ETag', async () => {
    service.handle = (_, response) => reply(response, 200, {}, { ETag: 'W/"7"' });
    await batch([call('GET a', '', { id: 'r' }), call('PUT a', {}, { headers: { 'If-Match': '$r' } })]);
    expect(service.seen[1].headers['if-match']).toBe('W/"7"');
  });
});

test.each([
  [[changeSet(call('DELETE Items(1)'), call('DELETE Items(2)'))], /part 2\.1: .*undo\.DELETE.*"resources"/],
  [[changeSet(...times(11, () => create('a')))], /the limit is 10/],
  [times(5, () => changeSet(...times(8, () => create('a')))), /the limit is 40/],
  [[changeSet(changeSet(create('a')).replaceAll(/(?<=--|=)set/g, 'deep'))], /part 2\.1: is a change set/],
  [[changeSet(create('a')).replace('--set--', '')], /part 2, a change set: .*cut off/],
  [[changeSet(call('PATCH $2', {}), create('a', '2'))], /part 2\.1: refers to "2"/],
  [[call('GET ../admin')], /part 2: .*"\.\." segment/],
  [[call('GET https://other.example/x')], /part 2: must be a path/],
  [[part('no-request-line')], /part 2: must start with a request line/],
])('malformed batch %# gets 400, with nothing sent', async (parts, message) => {
  const { status, json } = await post([create('fine'), ...parts]);
  expect([status, json.error.message, service.seen]).toEqual([400, expect.stringMatching(message), []]);
});

test('a batch cannot hold another', async () => {
  expect([statusesOf(await batch([call('POST $batch', {})])), service.seen]).toEqual([[400], []]);
});
