import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { SUBMIT, startGateway, times } from '../../support/gateway.ts';
import { envelope, MULTIPART, part, partsOf } from '../../support/multipart.ts';
import { batchOf, call, changeSet, resultsOf } from '../../support/odata.ts';
import { closedPort, reply, startService } from '../../support/service.ts';
import { COMPOSITE } from '../../support/shop.ts';
import { gate, settled, until } from '../../support/waiting.ts';

const CAP = 10;
const EXACT = '{"n":9007199254740993,"x":1.10,"s":"Zoë 😀"}';
const BOMB = gzipSync(Buffer.alloc(20e6));
const CREDENTIAL = { Authorization: 'Bearer hush' };
const JSON_TYPE = { 'Content-Type': 'application/json' };
const used = new WeakSet();

/** Each fault: the status that its call must get, and what the service does. The path's first segment names it. */
const FAULTS = {
  none: [200, (_, response) => response.writeHead(200, JSON_TYPE).end(EXACT)],
  refused: [503],
  throttled: [503],
  'reset-before': [502, ({ socket }) => socket.resetAndDestroy()],
  'reset-amid': [
    502,
    ({ socket }, response) => response.writeHead(200, JSON_TYPE).write('{"a":', () => socket.destroy()),
  ],
  hung: [504, () => {}],
  dripping: [
    504,
    (_, response) => {
      const timer = setInterval(() => response.write(' '), 20);
      response.once('close', () => clearInterval(timer));
    },
  ],
  oversized: [502, (_, response) => response.end(Buffer.alloc(200_000))],
  garbage: [502, ({ socket }) => socket.end('\0\xff no HTTP at all\r\n\r\n')],
  bomb: [502, (_, response) => response.writeHead(200, { 'Content-Encoding': 'gzip' }).end(BOMB)],
  // A connection that has served a call is dead; a new one works.
  stale: [200, (seen, response) => (used.has(seen.socket) ? seen.socket.destroy() : FAULTS.none[1](seen, response))],
};
const NAMES = Object.keys(FAULTS);

function misbehave(seen, response) {
  const name = seen.path.split('/')[1];
  if (name === 'orders') reply(response, seen.method === 'POST' ? 201 : 200, { id: 1 });
  else FAULTS[name][1](seen, response);
  used.add(seen.socket);
}

const asJson = (path, json) => ({ path, body: JSON.stringify(json), headers: JSON_TYPE });
const withIds = (calls) => calls.map((call, id) => ({ ...call, id: `${id}` }));
const inOrder = (results) => results.toSorted((a, b) => a.id - b.id);

/** How each dialect asks for some calls, and its results in the order of the calls. */
const DIALECTS = {
  submit: {
    request: (calls) => asJson(SUBMIT, { threads: CAP, requests: withIds(calls) }),
    results: ({ json }) => inOrder(json),
  },
  multipart: {
    request: (calls) => ({
      path: '/batch',
      headers: MULTIPART,
      body: envelope(calls.map(({ method, uri }, id) => part(`${method} ${uri}\r\n\r\n`, `${id}`))),
    }),
    results: (response) => partsOf(response).map(({ id, status }) => ({ id: id.replace('response-', ''), status })),
  },
  'JSON batch': {
    request: (calls) =>
      asJson('/$batch', { requests: withIds(calls).map(({ uri, ...call }) => ({ ...call, url: uri })) }),
    results: ({ json }) => json.responses,
  },
  'OData multipart': {
    // Its writes run one at a time.
    onlyReadsOverlap: true,
    request: (calls) => ({
      path: '/$batch',
      ...batchOf(calls.map(({ method, uri }, id) => call(`${method} ${uri}`, '', { id: `${id}` }))),
    }),
    results: resultsOf,
  },
  composite: {
    readsOnly: true,
    request: (calls) => asJson(COMPOSITE, { selections: calls.map(({ uri }) => ({ uri })) }),
    results: ({ json }) => withIds(json.selections),
  },
};

let service;
let lambda;
let gateway;
let hurried;
let patient;
beforeAll(async () => {
  service = await startService(misbehave);
  lambda = await startService((_, response) =>
    reply(response, 429, {}, { 'X-Amzn-ErrorType': 'TooManyRequestsException' }),
  );
  const routesTo = (...names) => names.flatMap((name) => [{ prefix: `/${name}` }, { prefix: `/tree/${name}` }]);
  const start = async (timeoutMs, flags = []) => {
    const services = [
      { name: 'main', url: service.url, routes: [{ prefix: '/' }] },
      { name: 'slow', url: service.url, timeoutMs, routes: routesTo('hung', 'dripping') },
      { name: 'gone', url: await closedPort(), routes: routesTo('refused') },
      { name: 'busy', function: 'busy', timeoutMs, routes: routesTo('throttled') },
    ];
    return startGateway(
      { services, limits: { maxThreads: CAP, maxReplyBytes: 100_000 } },
      { flags, env: { AWS_ENDPOINT_URL_LAMBDA: lambda.url } },
    );
  };
  [gateway, hurried, patient] = await Promise.all([start(300), start(30_000, ['--timeout', '1']), start(30_000)]);
});
beforeEach(() => service.reset());
afterEach(() => until(() => service.inFlight === 0));

const optionsOf = ({ body, headers }) => ({ method: 'POST', body, headers: { ...headers, ...CREDENTIAL } });
const post = (through, request) => through.send(request.path, optionsOf(request));
const writesSeen = () => service.lines().filter((line) => !line.startsWith('GET'));
const timesSent = (uri) => service.urls().filter((url) => url === uri).length;

describe.each(Object.entries(DIALECTS))('%s', (_, { request, results, readsOnly, onlyReadsOverlap }) => {
  const writesAt = (i) => !onlyReadsOverlap && i % 2;
  const callsOf = (plan) =>
    plan.map(([name, isWrite], i) => ({
      method: isWrite && !readsOnly ? 'POST' : 'GET',
      uri: `/${name}/${i}?key=hush`,
    }));

  test('under any mix of faults, each call has its one true result, and no write is sent twice', async () => {
    const plans = fc.array(fc.tuple(fc.constantFrom(...NAMES), fc.boolean()), {
      minLength: 1,
      maxLength: 30,
      size: 'max',
    });
    const everything = NAMES.flatMap((name) => [
      [name, true],
      [name, false],
    ]);
    await fc.assert(
      fc.asyncProperty(plans, async (plan) => {
        service.reset();
        lambda.reset();
        const calls = callsOf(plan);
        const response = await post(gateway, request(calls));
        const found = results(response);
        expect([response.status, found.map(({ id }) => id)]).toEqual([200, calls.map((_, id) => `${id}`)]);

        for (const [i, { method, uri }] of calls.entries()) {
          const [[name], { status }] = [plan[i], found[i]];
          const mayBeInDoubt = name === 'stale' && method === 'POST' && status === 502;
          expect([name, status]).toEqual([name, mayBeInDoubt ? 502 : FAULTS[name][0]]);
          if (method === 'POST' || status === 503)
            expect([name, timesSent(uri)]).toEqual([name, status === 503 ? 0 : 1]);
        }
        // A throttled function has not run, so it is asked again until the call's time is up.
        const throttled = new Set(lambda.seen.map(({ text }) => JSON.parse(text).path));
        expect(throttled.size).toBe(plan.filter(([name]) => name === 'throttled').length);
        expect(response.text.split(EXACT)).toHaveLength(found.filter(({ status }) => status === 200).length + 1);
        expect(response.text + gateway.lines.join()).not.toContain('hush');
      }),
      { numRuns: 10, examples: [[everything]], endOnFailure: true },
    );
  });

  test('at the deadline, the calls in flight are unknown and the rest were never sent', async () => {
    const calls = callsOf(times(CAP + 5, (i) => ['hung', writesAt(i)]));
    const found = results(await post(hurried, request(calls)));
    expect(found.map(({ status }, i) => [status, timesSent(calls[i].uri)])).toEqual([
      ...times(CAP, () => [504, 1]),
      ...times(5, () => [503, 0]),
    ]);
  });

  test('when the client leaves, no more calls start', async () => {
    const left = gate();
    service.handle = (seen, response) =>
      (seen.path.startsWith('/hung') ? left.opened : Promise.resolve()).then(() => response.end('{}'));
    const asked = request(callsOf([['none'], ...times(50, (i) => ['hung', writesAt(i)])]));
    const response = await patient.open(asked.path, optionsOf(asked));
    await until(() => service.seen.length === CAP + 1);
    response.destroy();
    // The reads are dropped, which shows that the gateway has noticed.
    await until(() => service.inFlight < CAP);
    left.open();
    expect(await settled(() => service.seen.length)).toBe(CAP + 1);
  });
});

const FAILING = NAMES.filter((name) => FAULTS[name][0] !== 200);

test.each(FAILING)(
  'a unit whose second write meets %s undoes the first, and claims no more than it knows',
  async (name) => {
    const requests = ['/orders', `/${name}/1`].map((uri) => ({ method: 'POST', uri }));
    const { json } = await post(gateway, asJson(COMPOSITE, { requests }));
    const wasSent = FAULTS[name][0] !== 503;
    expect(writesSeen()).toEqual(['POST /orders', ...(wasSent ? [`POST /${name}/1`] : []), 'DELETE /orders/1']);
    expect([json.rollback, json.remaining?.map(({ uri }) => uri)]).toEqual(
      wasSent ? ['incomplete', [`/${name}/1`]] : ['complete', undefined],
    );
  },
);

test.each(FAILING)(
  'a change set whose second write meets %s is one failed part, and undoes the first',
  async (name) => {
    const set = changeSet(call('POST /orders'), call(`POST /${name}/1`));
    const results = resultsOf(await post(gateway, { path: '/$batch', ...batchOf([set]) }));
    const wasSent = FAULTS[name][0] !== 503;
    expect(writesSeen()).toEqual(['POST /orders', ...(wasSent ? [`POST /${name}/1`] : []), 'DELETE /orders/1']);
    expect(results.map((one) => [one.status, one.json().rollback])).toEqual([
      wasSent ? [502, 'incomplete'] : [503, 'complete'],
    ]);
  },
);

test.each(FAILING)('an expansion whose member meets %s fails with that status, and names the member', async (name) => {
  service.handle = (seen, response) =>
    seen.path.endsWith('/')
      ? reply(response, 200, { tree: [name] })
      : misbehave({ ...seen, path: `/${name}` }, response);
  for (const query of ['expand=1', 'expand=1&zip=true'])
    expect(await gateway.send(`/tree?${query}`)).toMatchObject({
      status: FAULTS[name][0],
      text: expect.stringContaining(`'/tree/${name}'`),
    });
});
