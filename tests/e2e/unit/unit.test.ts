import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { scratch } from '../../support/cleanup.ts';
import { only, startGateway, times } from '../../support/gateway.ts';
import { startJsonServer } from '../../support/json-server.ts';
import { reply, startService } from '../../support/service.ts';
import { COMPOSITE, REFUSED, shop, write } from '../../support/shop.ts';
import { journalOf, storedText } from '../../support/stores.ts';
import { gate, until } from '../../support/waiting.ts';

let service;
let gateway;
beforeAll(async () => {
  service = await startService();
  gateway = await startGateway(only(service));
});

const INITIAL = {
  '/orders/1': { id: 1, tea: 'green', cups: 2, address: { town: 'Bree' } },
  '/orders/2': { id: 2, tea: 'black' },
};
function open(style = {}, meddle = () => {}) {
  const store = shop(INITIAL, style);
  service.reset((seen, response) => meddle(seen, response, store) || store.handle(seen, response));
  return store;
}
const unit = (requests, headers) => gateway.post(COMPOSITE, { requests }, headers);
const writesSeen = () => service.lines().filter((line) => !line.startsWith('GET'));

test('whatever fails, and however, the state is as before or the reply names all that remains', async () => {
  const path = fc.constantFrom('/orders/1', '/orders/2');
  const value = fc.constantFrom('x', 7, null, { town: 'Rohan' }, { zip: 1 }, [1]);
  const fields = fc.dictionary(fc.constantFrom('tea', 'cups', 'address', 'note'), value, { noNullPrototype: true });
  const step = fc.oneof(
    fields.map((body) => write('post', '/orders', body)),
    fc.tuple(fc.constantFrom('patch', 'patch', 'put'), path, fields).map((args) => write(...args)),
    fields.map((body) => write('put', '/orders/new', body)),
  );
  const last = fc.constantFrom([], [write('delete', '/orders/2')]);
  const style = fc.record({ etags: fc.boolean(), location: fc.boolean(), shallow: fc.boolean() });
  const FAILURES = {
    '4xx': (_, response) => reply(response, 400, {}),
    '5xx': (_, response) => reply(response, 500, {}),
    'reset before': ({ socket }) => socket.destroy(),
    'reset after': (seen, _, store) => store.apply(seen) && seen.socket.destroy(),
    'proxy timeout after': (seen, response, store) => store.apply(seen) && reply(response, 504, {}),
    'timeout after': (seen, _, store) => store.apply(seen),
  };
  const undoFailure = fc.option(
    fc.record({
      at: fc.nat(4),
      times: fc.constantFrom(1, 1, Infinity),
      how: fc.constantFrom(...Object.keys(FAILURES).slice(0, -1)),
    }),
    { freq: 2 },
  );
  const hasty = await startGateway({
    services: times(24, (i) => ({
      name: `s${i}`,
      url: `${service.url}/s${i}`,
      timeoutMs: 1500,
      routes: [{ prefix: `/s${i}` }],
    })),
  });
  const verdicts = new Set();

  await fc.assert(
    fc.asyncProperty(
      fc.array(step, { minLength: 1, maxLength: 4 }),
      last,
      style,
      undoFailure,
      async (first, more, style, undoFailure) => {
        const steps = [...first, ...more];
        // Each step fails in each way, in a shop of its own, and the cases of a unit run side by side.
        const cases = steps.flatMap((_, failAt) => Object.keys(FAILURES).map((how) => ({ failAt, how })));
        const handlers = new Map();
        service.reset((seen, response) =>
          handlers.get(seen.headers['x-case'])({ ...seen, path: seen.path.replace(/^\/s\d+/, '') }, response),
        );

        await Promise.all(
          cases.map(async ({ failAt, how }, index) => {
            const prefix = `/s${index % 24}`;
            const before = Object.fromEntries(Object.entries(INITIAL).map(([at, document]) => [prefix + at, document]));
            const store = shop(before, style);
            let [writes, undoCalls] = [0, 0];
            handlers.set(`${index}`, (seen, response) => {
              const undoCall = writes > failAt ? undoCalls++ - (undoFailure?.at ?? Infinity) : -1;
              if (undoCall >= 0 && undoCall < undoFailure.times)
                return FAILURES[undoFailure.how](seen, response, store);
              if (seen.method !== 'GET' && writes++ === failAt) return FAILURES[how](seen, response, store);
              return store.handle(seen, response);
            });
            const requests = steps.map((one) => ({ ...one, uri: prefix + one.uri }));
            const { status, json } = await hasty.post(COMPOSITE, { requests }, { 'X-Case': index });

            const after = store.state();
            const differing = Object.keys({ ...before, ...after }).filter((at) => !isSame(before[at], after[at]));
            const isNamed = (at) =>
              json.remaining?.some(({ resource, uri }) => (resource ? resource === at : at.startsWith(`${uri}/`)));
            expect({ how, failAt, unnamed: differing.filter((at) => !isNamed(at)) }).toEqual({
              how,
              failAt,
              unnamed: [],
            });
            expect([status, json.failedPart]).toEqual([
              json.rollback === 'complete' ? 400 : 502,
              `requests[${failAt}]`,
            ]);
            if (/xx/.test(how) && !undoFailure) expect(json).toMatchObject({ rollback: 'complete' });
            verdicts.add(json.rollback);
          }),
        );
      },
    ),
    { numRuns: 15, endOnFailure: true },
  );
  expect([...verdicts].sort()).toEqual(['complete', 'incomplete']);
}, 600_000);

function isSame(a, b) {
  const sorted = (value) =>
    JSON.stringify(value, (_, inner) =>
      inner?.constructor?.name === 'Object' ? Object.fromEntries(Object.entries(inner).sort()) : inner,
    );
  return sorted(a) === sorted(b);
}

describe('undoing', () => {
  test('writes are undone in reverse, each changed field under If-Match, and the journal is left empty', async () => {
    const store = open();
    const { status, json } = await unit([
      write('post', '/orders', {}),
      write('patch', '/orders/1', { cups: 3, note: 'new' }),
      REFUSED,
    ]);
    expect([status, json.rollback, json.failedPart, store.state()]).toEqual([400, 'complete', 'requests[2]', INITIAL]);
    expect(writesSeen()).toEqual([
      'POST /orders',
      'PATCH /orders/1',
      'POST /last',
      'PATCH /orders/1',
      'DELETE /orders/101',
    ]);
    expect(
      service.seen.filter(({ method }) => method === 'PATCH').map(({ text, headers }) => [text, headers['if-match']]),
    ).toEqual([
      ['{"cups":3,"note":"new"}', '"v0"'],
      ['{"cups":2,"note":null}', '"v1"'],
    ]);
    expect(await journalOf(gateway)).toEqual([]);
  });

  test.each([true, false])("another's later change is never overwritten (ETags: %s)", async (etags) => {
    const store = open(
      { etags },
      ({ path }, _, own) => void (path === '/last' && own.set('/orders/1', { id: 1, cups: 9 })),
    );
    const { status, json } = await unit([write('patch', '/orders/1', { cups: 3 }), REFUSED]);
    expect([status, json.rollback, store.state()['/orders/1'].cups]).toEqual([502, 'incomplete', 9]);
    expect(json.remaining).toEqual([
      {
        part: 'requests[0]',
        method: 'PATCH',
        uri: '/orders/1',
        resource: '/orders/1',
        problem: expect.stringContaining('someone else'),
      },
    ]);
    expect(await journalOf(gateway)).toContainEqual(
      expect.objectContaining({ version: 2, id: json.unitId, state: 'stuck' }),
    );
  });

  test('an undo is retried', async () => {
    let deletes = 0;
    const store = open(
      {},
      ({ method }, response) => method === 'DELETE' && ++deletes < 3 && response.writeHead(503).end(),
    );
    expect([(await unit([write('post', '/orders', {}), REFUSED])).json.rollback, store.state()]).toEqual([
      'complete',
      INITIAL,
    ]);
  });

  test.each([
    [
      'an action, though it points at a resource',
      write('post', '/orders/1/submit', {}),
      undefined,
      'nothing that can be deleted',
    ],
    ['a write-only field', write('patch', '/orders/1', { password: 'hush' }), undefined, 'no GET shows password'],
    ['a create that is not at its address', write('post', '/orders', {}), 404, 'found nothing at that address'],
    ['a delete that is only accepted', write('post', '/orders', {}), 202, 'not yet done'],
  ])('%s is not claimed to be undone', async (_, first, deleteStatus, problem) => {
    const store = open(
      {},
      ({ method }, response) => method === 'DELETE' && deleteStatus && response.writeHead(deleteStatus).end(),
    );
    const { status, json } = await unit([first, REFUSED]);
    expect([status, json.remaining[0].problem]).toEqual([502, expect.stringContaining(problem)]);
    expect(store.state()['/orders/1']).toMatchObject(INITIAL['/orders/1']);
  });

  test('a PUT to what no GET shows is not undone by deleting it', async () => {
    open(
      {},
      ({ method, path }, response) => path === '/secret' && response.writeHead(method === 'GET' ? 404 : 204).end(),
    );
    expect((await unit([write('put', '/secret', {}), REFUSED])).json.rollback).toBe('incomplete');
    expect(writesSeen()).toEqual(['PUT /secret', 'POST /last']);
  });

  test("it uses the caller's credentials, which never reach the journal, and not its idempotency key", async () => {
    open({}, ({ method }, response) => method === 'DELETE' && response.writeHead(403).end());
    await unit([write('post', '/orders?api_key=hush&v=2&fields=id', { password: 'hush' }), REFUSED], {
      Authorization: 'Bearer hush',
      'Idempotency-Key': 'k',
    });
    const { url, headers } = service.seen.at(-1);
    expect([url, headers.authorization, headers['idempotency-key']]).toEqual([
      '/orders/101?api_key=hush&v=2',
      'Bearer hush',
      undefined,
    ]);
    expect(storedText(gateway.dataDir)).toContain('"path":"/orders"');
    expect(storedText(gateway.dataDir) + gateway.lines.join()).not.toContain('hush');
  });

  test('it goes on when the client has left, and no further write starts', async () => {
    const left = gate();
    const store = open(
      {},
      (seen, response, own) => seen.path === '/slow' && left.opened.then(() => own.handle(seen, response)),
    );
    const leaving = new AbortController();
    const body = JSON.stringify({
      requests: [write('post', '/orders', {}), write('post', '/slow', {}), write('post', '/never', {})],
    });
    const sending = fetch(gateway.url + COMPOSITE, {
      method: 'POST',
      headers: { 'Content-Type': 'application/json' },
      body,
      signal: leaving.signal,
    });
    await until(() => service.urls().includes('/slow'));
    leaving.abort();
    await sending.catch(() => gateway.send('/_sheaf/health'));
    left.open();
    await until(() => writesSeen().length === 4);
    expect([writesSeen().slice(2), store.state()]).toEqual([['DELETE /slow/102', 'DELETE /orders/101'], INITIAL]);
  });

  test('it has time reserved before the deadline', async () => {
    const hurried = await startGateway(only(service), { flags: ['--timeout', '3'] });
    const store = open({}, ({ path }) => path === '/hung');
    const { json } = await hurried.post(COMPOSITE, {
      requests: [write('post', '/orders', {}), write('post', '/hung', {})],
    });
    expect([json.remaining, store.state()]).toEqual([
      [{ part: 'requests[1]', method: 'POST', uri: '/hung', problem: 'its outcome is unknown' }],
      INITIAL,
    ]);
  });
});

test('a write in a unit is not repeated, whatever the service allows', async () => {
  const eager = await startGateway(only(service, { retryAttempts: 3, retryStatuses: [503], retryWrites: true }));
  open();
  await eager.post(COMPOSITE, { requests: [write('post', '/orders', { refuse: 503 })] });
  expect(service.seen).toHaveLength(1);
});

test('if the journal cannot be written, the write is not sent', async () => {
  const dataDir = join(scratch(), 'a-file');
  writeFileSync(dataDir, '');
  const broken = await startGateway(only(service), { dataDir });
  open();
  const { status, json } = await broken.post(COMPOSITE, { requests: [write('post', '/orders', {})] });
  expect([status, json.rollback, service.seen]).toEqual([503, 'complete', []]);
});

test('a composite that fails on json-server leaves its data as it was', async () => {
  const data = {
    orders: [
      { id: 1, tea: 'green', address: { town: 'Bree' } },
      { id: 2, tea: 'black' },
    ],
    lines: [],
  };
  const server = await startJsonServer(data);
  const own = await startGateway(only(server));
  const { json } = await own.post(COMPOSITE, {
    requests: [
      write('post', '/orders', { tea: 'white' }, { vars: [{ name: 'id', path: '$.id' }] }),
      write('post', '/lines', { orderId: '${id}', cups: 2 }),
      write('patch', '/orders/1', { tea: 'mint', note: 'added', address: { zip: 1 } }),
      write('patch', '/orders/1', { tea: 'sage' }),
      write('put', '/orders/2', { other: true }),
      write('post', '/nowhere', {}),
    ],
  });
  expect([json.rollback, json.failedPart, server.data()]).toEqual(['complete', 'requests[5]', data]);
});

test('json-server gives a nested create a Location where nothing is, so that is not claimed to be undone', async () => {
  const server = await startJsonServer({ orders: [{ id: 1 }], lines: [] });
  const own = await startGateway(only(server));
  const { json } = await own.post(COMPOSITE, {
    requests: [write('post', '/orders/1/lines', {}), write('post', '/nowhere', {})],
  });
  expect([json.remaining, server.data().lines.length]).toMatchObject([
    [{ resource: '/orders/1/lines/1', problem: 'the DELETE found nothing at that address' }],
    1,
  ]);
});

describe('an atomicity group', () => {
  const member = (id, method, url, body, more = {}) => ({ id, method, url, body, atomicityGroup: 'g', ...more });
  const batch = async (requests) =>
    Object.fromEntries(
      (await gateway.post('/$batch', { requests })).json.responses.map((result) => [result.id, result]),
    );

  test('it succeeds as one, and what depends on it follows', async () => {
    open();
    const results = await batch([
      { id: 'after', method: 'GET', url: '$a', dependsOn: ['g'] },
      member('a', 'POST', 'orders', { tea: 'white' }),
      member('b', 'PATCH', '$a', { cups: 1 }, { dependsOn: ['a'] }),
    ]);
    expect(results).toMatchObject({
      a: { status: 201, atomicityGroup: 'g' },
      b: { status: 200 },
      after: { body: { tea: 'white', cups: 1 } },
    });
  });

  test('it fails as one, and leaves other calls alone', async () => {
    const store = open();
    const results = await batch([
      member('a', 'POST', 'orders', {}),
      member('b', 'POST', 'orders', { refuse: 409 }),
      member('c', 'POST', 'orders', {}),
      { id: 'dependant', method: 'GET', url: 'orders/1', dependsOn: ['a'] },
      { id: 'free', method: 'GET', url: 'orders/1' },
    ]);
    expect(Object.fromEntries(Object.values(results).map(({ id, status }) => [id, status]))).toEqual({
      a: 424,
      b: 409,
      c: 424,
      dependant: 424,
      free: 200,
    });
    expect([results.b.body, results.a.body.rollback, store.state()]).toEqual([
      { error: 'refused', failedPart: 'requests[1]', failedCall: 'POST /orders', rollback: 'complete' },
      'complete',
      INITIAL,
    ]);
  });

  const outside = (id, dependsOn) => ({ id, method: 'GET', url: 'x', dependsOn });
  test.each([
    [[member('a', 'DELETE', 'x'), member('b', 'POST', 'x')], 'must be the last write'],
    [[member('a', 'PATCH', 'x', [{ op: 'add' }])], 'only if its body is a JSON object'],
    [[member('a', 'POST', 'x', {}, { headers: { 'X-HTTP-Method': 'DELETE' } })], 'must not override'],
    [[member('a', 'POST', 'x'), outside('o'), member('b', 'POST', 'x')], 'next to each other'],
    [[member('g', 'POST', 'x')], 'also the id of a request'],
    [[member('a', 'POST', 'x', {}, { dependsOn: ['b'] }), member('b', 'POST', 'x')], 'cycle'],
    [[member('a', 'POST', 'x'), member('b', 'POST', 'x', {}, { dependsOn: ['o'] }), outside('o', ['a'])], 'cycle'],
    [times(101, (i) => member(`${i}`, 'POST', 'x')), 'the limit is 100'],
  ])('malformed group %# refuses the batch', async (requests, message) => {
    open();
    const { status, json } = await gateway.post('/$batch', { requests });
    expect([status, json.error.message, service.seen]).toEqual([400, expect.stringContaining(message), []]);
  });
});
