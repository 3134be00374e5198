import fc from 'fast-check';
import { services } from '../../../../core/management/semp/objects/config.ts';
import { idOf, targetOf } from '../../../../core/management/semp/target.ts';

test('any id comes back from its URI', () => {
  fc.assert(
    fc.property(fc.string({ unit: 'grapheme' }), (prefix) => {
      const id = idOf(services.children[0], { method: 'GET', prefix });
      expect(id).toMatch(/^GET,[\w.~%-]*$/);
      expect(targetOf([services], ['services', 's', 'routes', id]).ids).toEqual({ method: 'GET', prefix });
    }),
  );
});
