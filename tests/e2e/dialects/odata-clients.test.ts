import { createRequire } from 'node:module';
import { only, startGateway } from '../../support/gateway.ts';
import { catalogue } from '../../support/odata.ts';
import { startService } from '../../support/service.ts';
import { gate } from '../../support/waiting.ts';

const require = createRequire(import.meta.url);
const UNTOUCHED = ['item 1', 'item 2'];

let service;
let gateway;
let items;
beforeAll(async () => {
  service = await startService();
  gateway = await startGateway(only(service));
});
function serve(version) {
  items = catalogue(version);
  service.reset(items.handle);
}

describe.each([2, 4])("SAP's Cloud SDK for version %i", (version) => {
  let sdk;
  let api;
  beforeAll(() => {
    process.env.SAP_CLOUD_SDK_LOG_LEVEL = 'error';
    process.env.no_proxy = '*';
    sdk = require(`@sap-cloud-sdk/odata-v${version}`);
    require('@sap-cloud-sdk/util').muteLoggers();
    // What the SDK's generator would write for the service.
    class Item extends sdk.Entity {
      static _entityName = 'Items';
      static _defaultBasePath = '/svc';
      static _keys = ['id'];
    }
    const fields = new sdk.FieldBuilder(Item, sdk.defaultDeSerializers);
    api = {
      entityConstructor: Item,
      deSerializers: sdk.defaultDeSerializers,
      schema: {
        ID: fields.buildEdmTypeField('id', 'Edm.Int32', false),
        NAME: fields.buildEdmTypeField('name', 'Edm.String', true),
      },
      entityBuilder: () => sdk.entityBuilder(api),
    };
  });
  beforeEach(() => serve(version));

  const item = (fields) => api.entityBuilder().fromJson(fields);
  const create = (name) => new sdk.CreateRequestBuilder(api, item({ name }));
  const update = (id, name) => new sdk.UpdateRequestBuilder(api, item({ id, name }));
  const read = (id) => new sdk.GetByKeyRequestBuilder(api, { id });
  const set = (...requests) => new sdk.BatchChangeSet(requests);
  const batch = (...requests) => new sdk.ODataBatchRequestBuilder('/svc', requests);

  test.each(['relativeToService', 'relativeToEntity', 'absolute'])(
    'reads and a change set, with URLs %s',
    async (type) => {
      const [all, changes, one] = await batch(
        new sdk.GetAllRequestBuilder(api).filter(api.schema.NAME.equals('a b')),
        set(create('é new'), update(1, 'changed'), new sdk.DeleteRequestBuilder(api, { id: 2 })),
        read(1),
      )
        .withSubRequestPathType(type)
        .execute({ url: gateway.url });
      expect(all.as(api).map(({ name }) => name)).toEqual(UNTOUCHED);
      expect(changes.responses.map(({ httpCode }) => httpCode)).toEqual([201, 204, 204]);
      expect([changes.responses[0].as(api).name, one.as(api)[0].name]).toEqual(['é new', 'changed']);
      expect(items.names()).toEqual(['changed', 'é new']);
    },
  );

  test('a failed change set is an error, and the batch goes on', async () => {
    const [changes, one] = await batch(set(create('new'), update(1, 'changed'), create('bad')), read(1)).execute({
      url: gateway.url,
    });
    expect([changes.isSuccess(), changes.httpCode, changes.body.error.code]).toEqual([false, 422, 'BadName']);
    expect([one.as(api)[0].name, items.names()]).toEqual(['item 1', UNTOUCHED]);
  });
});

describe('@odata/client', () => {
  let client;
  beforeAll(() => {
    client = require('@odata/client').OData.New4({ serviceEndpoint: `${gateway.url}/svc/` });
  });
  beforeEach(() => serve(4));

  const ask = (options) => client.newBatchRequest({ collection: 'Items', ...options });
  const create = (name, more = {}) => ask({ method: 'POST', entity: { name }, ...more });

  describe.each(['execBatchRequests', 'execBatchRequestsJson'])('%s', (execute) => {
    test('results are in the order of the requests, though the first is the last to end', async () => {
      const second = gate();
      service.handle = async (seen, response) => {
        if (seen.path.endsWith('(1)')) await second.opened;
        else response.once('close', second.open);
        items.handle(seen, response);
      };
      const results = await client[execute]([ask({ id: 1 }), ask({ id: 2 }), create('é new')]);
      expect(await Promise.all(results.map(async (one) => [one.status, (await one.json()).name]))).toEqual([
        [200, 'item 1'],
        [200, 'item 2'],
        [201, 'é new'],
      ]);
    });

    test('a filter with spaces arrives', async () => {
      await client[execute]([ask({ params: client.newParam().filter("name eq 'a b'") })]);
      expect(service.seen[0].query.get('$filter')).toBe("name eq 'a b'");
    });
  });

  test('a failed change set has its error', async () => {
    const [bad, good] = await client.execBatchRequests([create('bad'), ask({ method: 'DELETE', id: 2 })]);
    expect([bad.status, (await bad.json()).error.code, good.status]).toEqual([422, 'BadName', 204]);
  });

  test('no request of a failed group passes for a success', async () => {
    const results = await client.execBatchRequestsJson(
      ['new', 'bad'].map((name) => create(name, { atomicityGroup: 'g' })),
    );
    expect([results.map(({ status }) => status), items.names()]).toEqual([[424, 422], UNTOUCHED]);
  });
});

describe('o.js', () => {
  beforeEach(() => serve(4));
  const client = (batch = {}) =>
    require('odata').o(`${gateway.url}/svc/`, {
      batch: {
        boundaryPrefix: 'batch_',
        changsetBoundaryPrefix: 'changset_',
        endpoint: '$batch',
        headers: new Headers(),
        ...batch,
      },
    });

  test.each([false, true])('reads and writes, with useRelativeURLs %s', async (useRelativeURLs) => {
    const results = await client({ useRelativeURLs })
      .get('Items(2)')
      .post('Items', { name: 'é new' })
      .patch('Items(1)', { name: 'changed' })
      .batch();
    expect(results).toEqual([
      { contentId: 1, status: 200, body: { id: 2, name: 'item 2' } },
      { contentId: 2, status: 201, body: { id: 101, name: 'é new' } },
      { contentId: 3, status: 204 },
    ]);
  });

  test('a change set, whose second call refers to the first', async () => {
    const results = await client({ useChangset: true })
      .post('Items', { name: 'new' })
      .patch('$1', { name: 'newer' })
      .batch();
    expect([results.map(({ status }) => status), items.names()]).toEqual([
      [201, 204],
      [...UNTOUCHED, 'newer'],
    ]);
  });

  test('a failed change set is one result, with the error', async () => {
    const results = await client({ useChangset: true })
      .post('Items', { name: 'new' })
      .post('Items', { name: 'bad' })
      .batch();
    expect(results).toMatchObject([{ contentId: 2, status: 422, body: { error: { code: 'BadName' } } }]);
    expect(items.names()).toEqual(UNTOUCHED);
  });
});
