import { write } from '../support/shop.ts';
import { describeFramework, nodeApp } from './framework.ts';

const patching = (path, json) => ({ meanwhile: (direct) => direct('PATCH', path, json) });

// biome-ignore format: one case to a line
describeFramework('feathers', nodeApp('feathers'), [
  ['a create', write('post', '/tasks', { title: 'Prune' }), ['restored']],
  ['a PUT', write('put', '/tasks/1', { title: 'Prune' }), ['restored']],
  ['a PATCH of a nested object', write('patch', '/tasks/1', { place: { row: 1 } }), ['restored']],
  ['a PATCH that adds a field', write('patch', '/tasks/1', { due: 'May' }), ['restored']],
  ['a PATCH with a condition in its query', write('patch', '/tasks/1?title=Weed', { title: 'Prune' }), ['restored']],
  ['a PATCH that selects what it answers', write('patch', '/tasks/1?$select[]=id', { done: true }), ['restored']],
  ['a PATCH of a collection', write('patch', '/tasks?title=Weed', { done: true }), ['kept', 'refused']],
  ['a create over a taken id', write('post', '/tasks', { id: 1, title: 'Prune' }), ['restored', 'refused']],
  ['a create with a key of another name', write('post', '/labels', { slug: 'later' }), ['kept', 'restored']],
  ['a DELETE', write('delete', '/labels/urgent'), ['refused', 'restored']],
  ['a PUT that another then changes', write('put', '/tasks/1', { title: 'Prune' }), ['kept'], patching('/tasks/1', { done: true })],
  ['a create that another then changes', write('post', '/tasks', { title: 'Prune' }), ['kept'], patching('/tasks/2', { done: true })],
]);
