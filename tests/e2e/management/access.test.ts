import { only, sheaf, startGateway } from '../../support/gateway.ts';
import { basic, startManaged } from '../../support/semp.ts';
import { until } from '../../support/waiting.ts';

const SERVICE = '/config/services/main';
let passwordHash;
let gateway;
beforeAll(async () => {
  passwordHash = (await sheaf(['hash-password'], { input: 'pâté: 1\r\n' })).stdout.trim();
  const users = [
    { name: 'reader', passwordHash },
    { name: 'writer', passwordHash, access: 'read-write' },
  ];
  gateway = await startManaged(only({ url: 'http://127.0.0.1:1' }, {}, { users }));
});
const as = (name) => basic(name, 'pâté: 1');

test('without a user it is off, and nothing passes through to a service', async () => {
  const off = await startGateway(only({ url: 'http://127.0.0.1:1' }));
  expect((await off.send(`/SEMP/v2${SERVICE}`, { headers: as('admin') })).status).toBe(404);
});

test.each([{ Authorization: '' }, { Authorization: 'Bearer x' }, as('nobody'), as('admin')])(
  'wrong credentials %# get 401 in the envelope',
  async (headers) => {
    expect(await gateway.semp('GET', '/config/spec', undefined, headers)).toMatchObject({
      status: 401,
      headers: { 'www-authenticate': expect.stringMatching(/^Basic /) },
      meta: { responseCode: 401, error: { code: 72 } },
    });
  },
);

test.each([
  ['GET', SERVICE, 200],
  ['GET', '/monitor/units', 200],
  ['GET', `${SERVICE}?opaquePassword=12345678`, 403],
  ['PATCH', SERVICE, 403],
  ['DELETE', SERVICE, 403],
  ['PUT', '/action/services/main/clearStats', 403],
])("a read-only user's %s %s gets %i", async (method, path, responseCode) => {
  expect(await gateway.semp(method, path, {}, as('reader'))).toMatchObject({
    status: responseCode,
    meta: { responseCode },
  });
});

test('a change is logged with its user', async () => {
  await gateway.semp('PATCH', SERVICE, { enabled: false }, as('writer'));
  expect(await until(() => gateway.logged('management change')[0])).toMatchObject({
    user: 'writer',
    method: 'PATCH',
    object: 'main',
    changed: ['enabled'],
  });
});
