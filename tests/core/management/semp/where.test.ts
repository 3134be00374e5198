import fc from 'fast-check';
import { services } from '../../../../core/management/semp/objects/config.ts';
import { parseWhere } from '../../../../core/management/semp/where.ts';

const COMPARISONS = {
  '==': (a, b) => a === b,
  '!=': (a, b) => a !== b,
  '<': (a, b) => a < b,
  '>': (a, b) => a > b,
  '<=': (a, b) => a <= b,
  '>=': (a, b) => a >= b,
};

// Few values, so that equal ones are common. No text starts with "=", which would become part of the operator.
const text = fc.string({ unit: fc.constantFrom('a', 'B', 'é', '<', '*', '\\'), maxLength: 2 });
const VALUES = {
  name: text,
  enabled: fc.boolean(),
  timeoutMs: fc.constantFrom(-1, 0, 9, 9.5, 10),
  maxConcurrency: fc.constantFrom(1, 2),
};
const objects = fc.record(VALUES, { requiredKeys: ['name', 'enabled', 'timeoutMs'] });
const escaped = (value) => String(value).replace(/[*\\]/g, '\\$&');

test('valid comparisons hold exactly if each of them holds for the values', () => {
  const comparison = fc
    .constantFrom(...Object.keys(VALUES))
    .chain((name) => fc.tuple(fc.constant(name), fc.constantFrom(...Object.keys(COMPARISONS)), VALUES[name]));
  fc.assert(
    fc.property(fc.array(comparison, { maxLength: 3 }), objects, (comparisons, object) => {
      const expressions = comparisons.map(([name, operator, value]) => name + operator + escaped(value));
      expect(parseWhere(expressions, services)(object)).toBe(
        comparisons.every(([name, operator, value]) => COMPARISONS[operator](object[name], value)),
      );
    }),
    { numRuns: 3000 },
  );
});

test('a star stands for any text, with == and with !=', () => {
  fc.assert(
    fc.property(text, text, text, (start, middle, end) => {
      const holds = (operator, name) =>
        parseWhere([`name${operator}${escaped(start)}*${escaped(end)}z`], services)({ name });
      const [matching, other] = [`${start}${middle}${end}z`, start + middle + end];
      expect([holds('==', matching), holds('!=', matching)]).toEqual([true, false]);
      expect([holds('==', other), holds('!=', other)]).toEqual([false, true]);
    }),
  );
});
