import fc from 'fast-check';
import { graphOf } from '../../../../core/dialects/odata/json/graph.ts';

test('a graph is refused exactly if it has a cycle', () => {
  fc.assert(
    fc.property(fc.array(fc.array(fc.nat(5), { maxLength: 2 }), { minLength: 6, maxLength: 6 }), (edges) => {
      const reaches = (from, depth) => depth === 0 || edges[from].some((next) => reaches(next, depth - 1));
      const link = () => graphOf(edges.map((list, id) => ({ id: `${id}`, dependsOn: list.map(String) })));
      if (edges.some((_, id) => reaches(id, 6))) expect(link).toThrow('cycle');
      else expect(link()).toHaveLength(6);
    }),
    { numRuns: 1000 },
  );
});
