import { write } from '../support/shop.ts';
import { describeFramework, nodeApp } from './framework.ts';

const HIVE = write('post', '/hives', { name: 'West' }, { vars: [{ name: 'id', path: '$.id' }] });
const orphan = { first: (direct) => direct('POST', '/visits', { hiveId: 40 }) };
const reusing = {
  meanwhile: (direct) => direct('DELETE', '/hives/2').then(() => direct('POST', '/hives', { name: 'Far' })),
};

// biome-ignore format: one case to a line
const { gateways, direct, stored } = describeFramework('json-server', nodeApp('json-server'), [
  ['a create with a child', [HIVE, write('post', '/visits', { hiveId: '${id}' })], ['restored']],
  ['a PUT', write('put', '/hives/1', { name: 'West' }), ['restored']],
  ['a PATCH that adds fields', write('patch', '/hives/1', { frames: 9, queen: { marked: true } }), ['restored']],
  ['a create below a parent', write('post', '/hives/1/visits', { note: 'Busy' }), ['kept', 'restored']],
  ['a POST that replaces a single object', write('post', '/apiary', { name: 'Vale' }), ['kept', 'restored']],
  ['a create whose id then passes to another', HIVE, ['kept'], reusing],
  ['a create, whose DELETE sweeps an orphan away', HIVE, ['unnoticed'], orphan],
]);

test('with flatBodies, an inclusion is stored whole or not at all', async () => {
  const visit = { method: 'post', uri: '/hives/this/visits', attributes: { note: 'Busy' } };
  const include = (...children) =>
    gateways.declared.post('/hives', { data: { attributes: { name: 'West' } }, included: { Visit: children } });
  const before = (await direct('DELETE', '/stored')).json;
  const failed = await include(visit, { ...visit, uri: '/hives/this/no/such/path' });
  expect([failed.json.rollback, await stored()]).toEqual(['complete', before]);
  expect([(await include(visit)).json, await stored()]).toMatchObject([
    { data: { attributes: { id: 2, name: 'West' } } },
    { hives: [{}, { id: 2, name: 'West' }], visits: [{}, { hiveId: '2', note: 'Busy' }] },
  ]);
});
