import * as v from 'valibot';
import { attribute } from '../../../../core/config/attribute.ts';
import { specOf } from '../../../../core/management/semp/spec.ts';

test('a deprecated attribute is marked by one line of the model', () => {
  const attributes = { old: attribute(v.optional(v.string()), 'Old.', { deprecated: true }) };
  const { definitions } = specOf('config', [{ name: 'Thing', collection: 'things', attributes }], 'http://a');
  expect(definitions.Thing.properties.old['x-deprecated']).toBe(true);
});
