import fc from 'fast-check';
import { SempError } from '../../../../core/management/semp/errors.ts';
import { services } from '../../../../core/management/semp/objects/config.ts';
import { parseSelect } from '../../../../core/management/semp/select.ts';
import { parseWhere } from '../../../../core/management/semp/where.ts';

const from = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 9 });

test('select and where either read a text or refuse it, and select only ever leaves out', () => {
  const object = { name: 'a', enabled: true, timeoutMs: 5, retryStatuses: [503] };
  const attempt = (work) => {
    try {
      work();
    } catch (error) {
      if (!(error instanceof SempError)) throw error;
    }
  };
  fc.assert(
    fc.property(from('name', 'timeoutMs', 'retryStatuses', '*', '-', ',', '.', '==', '<', '5', '\\'), (text) => {
      attempt(() => expect(object).toMatchObject(parseSelect(text, services)(object)));
      attempt(() => expect(typeof parseWhere([text], services)(object)).toBe('boolean'));
    }),
    { numRuns: 3000 },
  );
});
