import { write } from '../support/shop.ts';
import { describeFramework, nodeApp } from './framework.ts';

const revisionOf = async (direct, id) => JSON.parse((await direct('GET', `/seeds/${id}`)).text)._rev;
const replacing = (id, fields) => async (direct) =>
  write('put', `/seeds/${id}`, { _rev: await revisionOf(direct, id), ...fields });
const inQuery = async (direct) => write('put', `/seeds/kale?rev=${await revisionOf(direct, 'kale')}`, { grams: 1 });
const byPost = async (direct) =>
  write('post', '/seeds', { _id: 'kale', _rev: await revisionOf(direct, 'kale'), grams: 1 });
const meanwhile = async (direct) => direct('PUT', '/seeds/kale', { _rev: await revisionOf(direct, 'kale'), grams: 7 });

// biome-ignore format: one case to a line
describeFramework('pouchdb', nodeApp('pouchdb'), [
  ['a create', write('post', '/seeds', { grams: 1 }), ['restored']],
  ['a create by PUT', write('put', '/seeds/chard', { grams: 1 }), ['restored']],
  ['an update by POST', byPost, ['restored', 'refused']],
  ['a PUT', replacing('kale', { grams: 1 }), ['restored']],
  ['a PUT with the revision in its query', inQuery, ['restored']],
  ['a PUT that drops an attachment', replacing('leek', { grams: 1 }), ['restored']],
  ['a bulk write', write('post', '/seeds/_bulk_docs', { docs: [{ grams: 1 }] }), ['kept', 'refused']],
  ['a PUT that another then changes', replacing('kale', { grams: 1 }), ['kept'], { meanwhile }],
]);
