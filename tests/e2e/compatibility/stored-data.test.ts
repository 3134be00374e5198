import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { DynamoDBClient, PutItemCommand } from '@aws-sdk/client-dynamodb';
import { jest } from '@jest/globals';
import { scratch, stopAll } from '../../support/cleanup.ts';
import { configFile, get, SUBMIT, sheaf, startGateway } from '../../support/gateway.ts';
import { invoke, provideLambdaRuntime, restEvent } from '../../support/lambda.ts';
import { basic } from '../../support/semp.ts';
import { reply, startService } from '../../support/service.ts';
import { shop } from '../../support/shop.ts';
import { startTable } from '../../support/stores.ts';
import { until } from '../../support/waiting.ts';

// What a release has stored must open in every later one. The fixtures' README says what they hold.

provideLambdaRuntime();

const RELEASE = 'tests/fixtures/c7a81ea';
const fixture = (path) => JSON.parse(readFileSync(join(RELEASE, path), 'utf8'));
const KEEPER = basic('keeper', 'a ripe quince');

beforeEach(() => {
  process.env.ORCHARD_TOKEN = 'the key to the orchard';
  jest.spyOn(process.stdout, 'write').mockImplementation(() => true);
});
afterEach(async () => {
  await stopAll();
  jest.restoreAllMocks();
  delete process.env.SHEAF_SECRET_KEY;
});

/** Lambda's `Invoke` operation, for a function that answers as `answer` does. */
const asFunction =
  (answer) =>
  async ({ text }, response) => {
    const event = JSON.parse(text);
    const [statusCode, body, headers] = await answer({
      method: event.httpMethod,
      path: event.path,
      query: new URLSearchParams(event.queryStringParameters ?? {}),
      headers: Object.fromEntries(Object.entries(event.headers).map(([name, value]) => [name.toLowerCase(), value])),
      text: Buffer.from(event.body ?? '', event.isBase64Encoded ? 'base64' : 'utf8').toString(),
    });
    reply(response, 200, {
      statusCode,
      headers: { 'Content-Type': 'application/json', ...headers },
      body: JSON.stringify(body),
    });
  };

/** The orchard and the shop as the release left them. Each refuses a request that lacks its credential or context. */
async function startServices({ after, etags }, { hanging = false } = {}) {
  const store = shop();
  for (const [path, document] of Object.entries(after)) {
    do store.set(path, document);
    while (store.apply({ method: 'GET', path, headers: {} })[2].ETag !== etags[path]);
  }
  const guarded = (admits) => (seen) => {
    if (hanging) return new Promise(() => {});
    return admits(seen) ? store.apply(seen) : [401, { error: 'who are you?' }];
  };
  const answerAsOrchard = guarded(({ headers }) => headers.authorization === 'Bearer the key to the orchard');
  const answerAsShop = guarded(
    ({ headers, query }) =>
      headers['x-key'] === 'the key to the shop' && headers['x-tenant'] === 'north' && query.get('api-version') === '2',
  );
  const orchard = await startService(async (seen, response) => reply(response, ...(await answerAsOrchard(seen))));
  process.env.AWS_ENDPOINT_URL_LAMBDA = (await startService(asFunction(answerAsShop))).url;

  const config = fixture('sheaf.json');
  config.services.find(({ name }) => name === 'orchard').url = orchard.url;
  return { store, config };
}

// Each of these two lays the release's data out anew. Its `start` runs the current build on that.

function restoreFolder(config) {
  const dataDir = scratch();
  cpSync(join(RELEASE, 'folder/data'), dataDir, { recursive: true });
  return {
    flags: ['--data-dir', dataDir],
    // `sheaf serve` recovers units by itself, from the moment that it starts.
    start: async () => ({ ...(await startGateway(config, { dataDir })), recover: async () => {} }),
  };
}

async function restoreTable(config) {
  const TableName = (await startTable()).env.SHEAF_TABLE;
  const client = new DynamoDBClient({});
  for (const { gzip, ...rest } of fixture('table/items.json'))
    await client.send(new PutItemCommand({ TableName, Item: { ...rest, gzip: { B: Buffer.from(gzip.B, 'base64') } } }));
  client.destroy();
  process.env.SHEAF_SECRET_KEY = fixture('table/secret.json').SecretString;

  const start = async () => {
    // A new instance, whose AWS clients know nothing of an earlier test's endpoints.
    jest.resetModules();
    const { createHandler, createManagementHandler, createRecoveryHandler } = await import('../../../dist/index.js');
    const [gateway, management] = [createHandler(config), createManagementHandler(config)];
    return {
      async send(uri, { method = 'GET', json = undefined, headers = {} } = {}) {
        const [path, query] = uri.split('?');
        const event = restEvent(method, path, {
          headers: { 'Content-Type': 'application/json', ...headers },
          body: json && JSON.stringify(json),
          queryStringParameters: Object.fromEntries(new URLSearchParams(query)),
        });
        const { prelude, text } = await invoke(path.startsWith('/SEMP/') ? management : gateway, event);
        return { status: prelude.statusCode, json: JSON.parse(text) };
      },
      recover: () => createRecoveryHandler(config)({}, { getRemainingTimeInMillis: () => 60_000 }),
    };
  };
  return { flags: ['--table', TableName], start };
}

describe.each([
  ['folder', restoreFolder],
  ['table', restoreTable],
])('the %s of c7a81ea', (kind, restore) => {
  const documents = fixture(`${kind}/documents.json`);
  const { objects, units } = fixture(`${kind}/shown.json`);
  // Nothing can undo these two POSTs, as their outcome is unknown.
  const inDoubt = units.flatMap(({ id, remaining }) =>
    remaining
      .filter(({ uri }) => ['/orchard/grafts', '/shop/payments'].includes(uri))
      .map(({ method, uri }) => ({ id, state: 'stuck', remaining: [{ method, uri }] })),
  );
  const isInDoubt = (id) => inDoubt.some((unit) => unit.id === id);

  async function open({ hanging = false, key = undefined } = {}) {
    const { store, config } = await startServices(documents, { hanging });
    const { start } = await restore(config);
    if (key) process.env.SHEAF_SECRET_KEY = key;
    const { send, recover } = await start();
    const semp = async (method, path, json = undefined) => {
      const answer = await send(`/SEMP/v2${path}`, { method, json, headers: KEEPER });
      return { status: answer.status, data: answer.json.data };
    };
    return { store, send, recover, semp };
  }

  test('shows its services, routes, switches, counters and units as the release did', async () => {
    // While the services hang, recovery gets nowhere with the units.
    const { semp } = await open({ hanging: true });
    const shown = {};
    for (const path of Object.keys(objects)) shown[path] = (await semp('GET', path)).data;
    expect(shown).toMatchObject(objects);
    expect((await semp('GET', '/monitor/units')).data).toMatchObject(
      units.map(({ state: _, remaining, ...unit }) => ({
        ...unit,
        remaining: remaining.map(({ problem: _, ...write }) => write),
      })),
    );
  });

  test('routes calls by its services and switches, and counts on from where it was', async () => {
    const { send, semp } = await open();
    const headers = {
      Authorization: 'Bearer the key to the orchard',
      'X-Key': 'the key to the shop',
      'X-Tenant': 'north',
    };
    const uris = ['/shop/orders/3?api-version=2', '/orchard/trees/1', '/shop/archive', '/orchard/sheds'];
    const { json } = await send(SUBMIT, { method: 'POST', json: { requests: uris.map((uri) => get(uri)) }, headers });
    expect(json.map(({ status }) => status)).toEqual([200, 200, 503, 503]);

    const { callCount } = objects['/monitor/services'].find(({ name }) => name === 'shop');
    const count = async () => (await semp('GET', '/monitor/services/shop')).data.callCount;
    await until(async () => (await count()) !== callCount);
    expect(await count()).toBe(callCount + 2);
  });

  test('takes a change, and loses nothing by it', async () => {
    const { semp } = await open({ hanging: true });
    const added = { name: 'yard', url: 'http://127.0.0.1:1' };
    expect((await semp('POST', '/config/services', added)).status).toBe(200);
    expect((await semp('GET', '/config/services?opaquePassword=12345678')).data).toMatchObject([
      ...objects['/config/services'].map((service) =>
        service.source === 'api' ? { ...service, authValue: expect.any(String) } : service,
      ),
      added,
    ]);
  });

  test.each(['shop', 'press'])('decrypts the secret of the %s, under its own key alone', async (name) => {
    const backUp = async (key) =>
      (await open({ hanging: true, key })).semp('GET', `/config/services/${name}?opaquePassword=12345678`);
    expect(await backUp()).toMatchObject({ status: 200, data: { authValue: expect.any(String) } });
    expect((await backUp('another key')).data?.authValue).toBeUndefined();
  });

  test('has its units rolled back unasked, and those in doubt left to an operator', async () => {
    const { store, recover, semp } = await open();
    await recover();
    const listed = async () => (await semp('GET', '/monitor/units')).data;
    // Recovery is through with a unit that is gone, or stuck anew, or was stuck beyond hope from the start.
    const isSettled = ({ id, state, rollbackCount }) =>
      state === 'stuck' && (isInDoubt(id) || rollbackCount > units.find((unit) => unit.id === id).rollbackCount);
    await until(async () => (await listed()).every(isSettled));
    expect(store.state()).toEqual(documents.before);
    expect(await listed()).toMatchObject(inDoubt);

    for (const { id } of inDoubt) expect((await semp('PUT', `/action/units/${id}/dismiss`, {})).status).toBe(200);
    expect(await listed()).toEqual([]);
  });

  test('has its units rolled back by "sheaf recover"', async () => {
    const { store, config } = await startServices(documents);
    const { flags } = await restore(config);
    const { code, stdout } = await sheaf(['recover', '--config', configFile(config), ...flags]);
    expect(store.state()).toEqual(documents.before);
    for (const { id } of units) expect(stdout).toContain(`${id}: ${isInDoubt(id) ? 'incomplete' : 'rolled back'}`);
    expect(code).toBe(1);
  });
});
