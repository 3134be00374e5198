import fc from 'fast-check';
import { IdSet } from '../../../../core/jobs/worker/id-set.ts';

test('it names the first line of an id, as a Map would', () =>
  fc.assert(
    fc.property(fc.array(fc.string({ unit: fc.constantFrom(...'ab\0é😀') }), { size: 'large' }), (ids) => {
      const set = new IdSet();
      const firstOf = (id, index) => (ids.indexOf(id) < index ? ids.indexOf(id) + 1 : undefined);
      expect(ids.map((id, index) => set.add(id, index + 1))).toEqual(ids.map(firstOf));
    }),
  ));

test('as it grows, it forgets no id, and takes no two similar ones for the same', () => {
  const set = new IdSet();
  const ids = Array.from({ length: 50_000 }, (_, index) => `request-${index}`);
  expect(ids.filter((id, index) => set.add(id, index + 1) !== undefined)).toEqual([]);
  expect(ids.filter((id, index) => set.add(id, 99_999) !== index + 1)).toEqual([]);
});
