import { scratch } from '../support/cleanup.ts';
import { write } from '../support/shop.ts';
import { describeFramework } from './framework.ts';

const patching = (path, json) => ({ meanwhile: (direct) => direct('PATCH', path, json) });
const ID = { vars: [{ name: 'id', path: '$.id' }] };

// biome-ignore format: one case to a line
describeFramework('django', ['/usr/bin/python3', '-B', 'tests/frameworks/apps/drf.py', scratch()], [
  ['a create', write('post', '/plants/', { name: 'Ivy', price: 2, grower_id: 2 }), ['restored']],
  ['a create, and then a change to it', [write('post', '/plants/', { name: 'Ivy' }, ID), write('patch', '/plants/${id}/', { price: 3 })], ['restored']],
  ['a PATCH', write('patch', '/plants/1/', { name: 'Ivy', price: 2.5 }), ['restored']],
  ['a PUT', write('put', '/plants/1/', { name: 'Ivy', price: '9.00' }), ['restored']],
  ['a DELETE', write('delete', '/plants/1/'), ['refused']],
  ["a create whose id is another row's key", write('post', '/beds/', { number: 7, name: 'South' }), ['kept', 'restored']],
  ['a PATCH of the key', write('patch', '/beds/2/', { number: 3 }), ['kept', 'refused']],
  ['a relation that is written under another name', write('patch', '/plants/1/', { grower_id: 2 }), ['kept', 'restored']],
  ['that relation, set to null', write('patch', '/plants/1/', { grower_id: null }), ['kept', 'restored']],
  ['a write-only field', write('patch', '/keepers/1/', { password: 'bark' }), ['kept', 'refused']],
  ['a PATCH of a field that another then changes', write('patch', '/plants/1/', { name: 'Ivy' }), ['kept'], patching('/plants/1/', { name: 'Yew' })],
  ['a create that another then changes', write('post', '/plants/', { name: 'Ivy' }), ['kept'], patching('/plants/2/', { price: 8 })],
  ["a create whose DELETE cascades to another's row", write('post', '/growers/', { name: 'Bo' }), ['unnoticed', 'kept'], patching('/plants/1/', { grower_id: 3 })],
]);
