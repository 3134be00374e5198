import fc from 'fast-check';
import { literalsOf, matchesLiterals } from '../../../../core/management/semp/wildcard.ts';

const from = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 9 });

test('a wildcard matches what the same regular expression would', () => {
  fc.assert(
    fc.property(from('a', 'b', '*', '\\*'), from('a', 'b', '*'), (pattern, text) => {
      const expression = new RegExp(`^${pattern.replace(/(?<!\\)\*/g, '.*')}$`);
      expect(matchesLiterals(text, literalsOf(pattern))).toBe(expression.test(text));
    }),
    { numRuns: 3000 },
  );
});

test('a pattern on which a regular expression would never end is answered', () => {
  expect(matchesLiterals('a'.repeat(5000), literalsOf(`${'*a'.repeat(2000)}*b`))).toBe(false);
});
