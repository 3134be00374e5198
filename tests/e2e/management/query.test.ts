import { times } from '../../support/gateway.ts';
import { refusal, startManaged } from '../../support/semp.ts';

const url = 'http://a.example';
let gateway;
beforeAll(async () => {
  gateway = await startManaged({
    services: [
      { name: 'farm', url, timeoutMs: 5, maxConcurrency: 2 },
      { name: 'farm-two', url, timeoutMs: 50, enabled: false },
      { name: 'mill', url: `${url}/a,b*`, timeoutMs: 500, routes: times(10_000, (i) => ({ prefix: `/r${i}` })) },
    ],
  });
});
const list = (query) => gateway.semp('GET', `/config/services?${query}`);

test.each([
  ['name,timeoutMs', ['name', 'timeoutMs']],
  ['retry%2A,-retryWrites', ['retryAttempts', 'retryStatuses']],
  ['-*r*,-*Ms,-*ll*,-*load,-*Bodies', ['name', 'enabled']],
])('select=%s', async (select, names) => {
  expect(Object.keys((await list(`select=${select}`)).data[0])).toEqual(names);
});

test.each([
  ['name%3D%3Dfarm', ['farm']],
  ['name==farm*', ['farm', 'farm-two']],
  ['name!=*m', ['farm-two', 'mill']],
  ['name>farm', ['farm-two', 'mill']],
  ['timeoutMs>5,timeoutMs<=50', ['farm-two']],
  ['timeoutMs>=50,timeoutMs<500', ['farm-two']],
  ['enabled==false', ['farm-two']],
  ['maxConcurrency<9', ['farm']],
  ['url==*a%2Cb%5C*', ['mill']],
])('where=%s', async (where, names) => {
  const { data, meta } = await list(`where=${where}`);
  expect([data.map(({ name }) => name), meta.count]).toEqual([names, names.length]);
});

test.each([
  ['select=nam?', 'matches no attribute'],
  ['select=-name,url', 'must come before'],
  [`select=${times(257, () => 'url')}`, '256'],
  ['where=name', 'each expression'],
  ['where=nam==a', 'did you mean "name"'],
  ['where=timeoutMs==soon', 'is a number'],
  ['where=enabled==1', 'true or false'],
  ['where=name>a*', 'wildcard'],
  ['where=authValue==h*', 'write-only'],
  ['count=0', 'at least 1'],
  ['cursor=abc', 'cursorQuery'],
  ['opaquePassword=short', '8 to 128'],
  ['sort=name', 'no parameter'],
])('bad query %# is refused by its cause', async (query, description) => {
  expect(await list(query)).toMatchObject(refusal('INVALID_PARAMETER', description));
});

test('a page has 10 objects unless count says otherwise', async () => {
  const { data, links, meta } = await gateway.semp('GET', '/config/services/mill/routes');
  expect([data.length, links.length, meta.count]).toEqual([10, 10, 10_000]);
  expect(meta.paging.nextPageUri).toBe(`${meta.request.uri}?cursor=${meta.paging.cursorQuery}`);
});

async function pageThrough(first, between = () => {}) {
  const found = [];
  for (let path = first; path; await between()) {
    const { data, meta } = await gateway.semp('GET', path);
    found.push(...data);
    path = meta.paging?.nextPageUri.split('/SEMP/v2')[1];
  }
  return found;
}

test('paging through 10,000 routes returns each once', async () => {
  const found = await pageThrough('/config/services/mill/routes?count=700&select=prefix');
  expect(found.map(({ prefix }) => prefix).sort()).toEqual(times(10_000, (i) => `/r${i}`).sort());
});

test('a cursor stays right while objects come and go', async () => {
  const routes = '/config/services/busy/routes';
  await gateway.semp('PUT', '/config/services/busy', { url });
  for (const letter of 'bcdefg') await gateway.semp('POST', routes, { prefix: `/${letter}` });
  const changes = [
    () => gateway.semp('DELETE', `${routes}/ANY,%2Fc`),
    () => gateway.semp('POST', routes, { prefix: '/a' }),
  ];
  const found = await pageThrough(`${routes}?count=2`, () => changes.shift()?.());
  expect(found.map(({ prefix }) => prefix[1]).join('')).toBe('bcdefg');
});
