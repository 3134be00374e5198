import { Validator } from '@seriousme/openapi-schema-validator';
import Ajv from 'ajv';
import { get } from '../../support/gateway.ts';
import { refusal, startManaged } from '../../support/semp.ts';
import { startService } from '../../support/service.ts';
import { COMPOSITE, REFUSED, shop, write } from '../../support/shop.ts';
import { gate, until } from '../../support/waiting.ts';

let service;
let gateway;
let semp;
beforeAll(async () => {
  service = await startService();
  gateway = await startManaged();
  semp = gateway.semp;
  await semp('PUT', '/config/services/shop', {
    url: service.url,
    timeoutMs: 1000,
    authHeader: 'X-Key',
    authValue: 'own',
  });
  for (const id of ['ANY,%2F', 'GET,%2Fslow']) await semp('PUT', `/config/services/shop/routes/${id}`, {});
});

/** Leaves a unit whose undo the service refuses to anyone without its key. */
async function stuckUnit(store = shop()) {
  service.reset((seen, response) =>
    seen.method === 'DELETE' && seen.headers['x-key'] !== 'own'
      ? response.writeHead(403).end()
      : store.handle(seen, response),
  );
  return (await gateway.post(COMPOSITE, { requests: [write('post', '/orders', {}), REFUSED] })).json.unitId;
}

test('services and routes count their calls, until clearStats', async () => {
  await gateway.results([get('/a'), get('/a?status=404'), get('/a?status=500'), get('/slow?ms=3000')]);
  await until(() => gateway.logged('batch').length > 0);
  const { data } = await semp('GET', '/monitor/services/shop');
  expect(data).toMatchObject({ callCount: 4, errorCount: 2, clientErrorCount: 1, timeoutCount: 1, neverSentCount: 0 });
  expect(data.maxLatencyMs).toBeGreaterThan(data.averageLatencyMs);
  expect(
    (await semp('GET', '/monitor/services/shop/routes?where=timeoutCount>0&select=prefix,callCount')).data,
  ).toEqual([{ prefix: '/slow', callCount: 1 }]);

  expect(Object.keys((await semp('PUT', '/action/services/shop/clearStats', {})).json)).toEqual(['meta']);
  expect((await semp('GET', '/monitor/services/shop')).data).toMatchObject({ callCount: 0, maxLatencyMs: 0 });
});

test("a stuck unit is listed, and rollBack finishes it with the service's stored credential", async () => {
  const store = shop();
  const id = await stuckUnit(store);
  expect((await semp('GET', `/monitor/units/${id}?select=state,remaining.resource`)).data).toEqual({
    state: 'stuck',
    remaining: [{ resource: '/orders/101' }],
  });
  expect((await semp('PUT', `/action/units/${id}/rollBack`)).status).toBe(200);
  expect([store.state(), (await semp('GET', '/monitor/units')).data]).toEqual([{}, []]);
});

test('a rollBack that fails says so, and dismiss forgets the unit without a call', async () => {
  const id = await stuckUnit();
  service.reset((_, response) => response.writeHead(403).end());
  expect(await semp('PUT', `/action/units/${id}/rollBack`)).toMatchObject({
    status: 502,
    error: { description: expect.stringContaining('POST /orders') },
  });
  expect((await semp('PUT', `/action/units/${id}/dismiss`)).status).toBe(200);
  expect(await semp('GET', `/monitor/units/${id}`)).toMatchObject(refusal('NOT_FOUND'));
  expect(service.seen).toHaveLength(1);
});

test('a unit with a live owner is left to it', async () => {
  const [slow, store] = [gate(), shop()];
  await semp('PATCH', '/config/services/shop', { timeoutMs: 30_000 });
  service.reset((seen, response) => slow.opened.then(() => store.handle(seen, response)));
  const running = gateway.post(COMPOSITE, { requests: [write('post', '/orders', {})] });
  await until(() => service.seen.length === 1);
  const [{ id }] = (await semp('GET', '/monitor/units?where=state==running')).data;
  for (const action of ['rollBack', 'dismiss'])
    expect(await semp('PUT', `/action/units/${id}/${action}`)).toMatchObject(refusal('NOT_ALLOWED', 'live owner'));
  slow.open();
  expect((await running).status).toBe(200);
});

describe('the OpenAPI documents', () => {
  const specFor = async (api) => (await gateway.semp('GET', `/${api}/spec`)).json;

  test.each(['config', 'monitor', 'action'])(
    '%s passes a validator, and each of its operations answers as it says',
    async (api) => {
      const spec = await specFor(api);
      expect(await new Validator().validate(structuredClone(spec))).toEqual({ valid: true });

      const ajv = new Ajv({ strict: false }).addSchema({ definitions: spec.definitions }, 'spec');
      const ids = { name: 'shop', serviceName: 'shop', method: 'ANY', prefix: '%2F', id: await stuckUnit() };
      const statuses = new Set();
      for (const [template, { parameters: _, delete: __, ...operations }] of Object.entries(spec.paths)) {
        const path = `/${api}${template.replace(/\{(\w+)\}/g, (_, name) => ids[name])}`;
        const body = operations.patch ? (await semp('GET', path)).data : {};
        for (const [method, { responses }] of Object.entries(operations)) {
          const { status, json } = await semp(
            method.toUpperCase(),
            path + (template.endsWith('routes') && method === 'get' ? '?count=1' : ''),
            body,
          );
          ajv.validate(`spec${(responses[status] ?? responses.default).schema.$ref}`, json);
          expect({ method, path, errors: ajv.errors }).toEqual({ method, path, errors: null });
          statuses.add(status);
        }
      }
      expect(statuses).toContain(200);
    },
  );

  test("a service's resources are described", async () => {
    const { resources } = (await specFor('config')).definitions.Service.properties;
    const fits = (value) => new Ajv({ strict: false }).validate(resources, value);
    const undo = { POST: { method: 'POST', uri: '/a/{id}/refunds', body: { a: 1 } }, DELETE: 'report' };
    const entry = { item: '/a/{id}', create: ['/a'], shownAs: { b_id: 'b.id' }, version: { field: 'v' }, undo };
    expect([[entry], [{ ...entry, create: '/a' }], [{ create: '/a' }]].map(fits)).toEqual([true, true, false]);
  });

  test('attributes carry their markers', async () => {
    expect((await specFor('config')).definitions.Service.properties).toMatchObject({
      name: { 'x-identifying': true, 'x-requiredPost': true },
      url: { 'x-requiresDisable': ['enabled'], 'x-conflicts': ['function'] },
      authValue: { 'x-writeOnly': true, 'x-opaque': true, 'x-requires': ['authHeader'] },
      allowAnonymous: { 'x-readOnlyPost': false, 'x-readOnlyOther': true },
      maxConcurrency: { type: 'integer', 'x-autoDisable': ['enabled'] },
      timeoutMs: { 'x-default': 30_000 },
      source: { 'x-readOnlyPost': true },
    });
  });

  test("the gateway's own describes the batch routes", async () => {
    const { json } = await gateway.send('/_sheaf/openapi.json');
    expect(await new Validator().validate(structuredClone(json))).toEqual({ valid: true });
    const { requestBody, responses } = json.paths['/api/services/aggregation/submit'].post;
    const fits = ({ content }, value) => new Ajv({ strict: false }).validate(content['application/json'].schema, value);
    const batch = { requests: [{ method: 'post', uri: '/a', body: { any: 1 }, id: 'a' }], 'resp-headers': ['Date'] };
    expect([fits(requestBody, batch), fits(requestBody, { calls: [] })]).toEqual([true, false]);
    expect(fits(responses[200], (await gateway.submit(batch)).json)).toBe(true);
  });
});
