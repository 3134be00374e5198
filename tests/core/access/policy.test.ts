import fc from 'fast-check';
import * as v from 'valibot';
import { matchesGlob, policySchema } from '../../../core/access/policy.ts';
import { allow, deny } from '../../support/access.ts';

test('a pattern matches as the anchored regular expression would', () => {
  const text = (...letters) => fc.string({ unit: fc.constantFrom(...letters), maxLength: 7 });
  fc.assert(
    fc.property(text('a', 'b', '/', '*'), text('a', 'b', '/', '*', '?'), (arn, pattern) => {
      const expression = new RegExp(`^${pattern.replaceAll('?', '.').replaceAll('*', '.*')}$`);
      expect(matchesGlob(arn, pattern)).toBe(expression.test(arn));
    }),
    { numRuns: 5000 },
  );
});

test('statements, actions and resources may be one or a list, and only those about invoking count', () => {
  const Statement = [
    { ...allow(['a', 'b']), Action: ['s3:GetObject', 'Execute-API:*'], Condition: {} },
    { ...allow('c'), Action: 'execute-api:ManageConnections' },
    { ...deny('d'), Action: '*' },
  ];
  expect(v.parse(policySchema, { Statement })).toEqual({ allowed: ['a', 'b'], denied: ['d'] });
  expect(v.parse(policySchema, { Statement: allow('a') })).toEqual({ allowed: ['a'], denied: [] });
});

test.each([{ NotResource: 'a' }, { NotAction: 'a' }, { Condition: { IpAddress: {} } }, { Effect: 'Maybe' }])(
  'a statement with %j spoils the policy',
  (more) => {
    expect(v.is(policySchema, { Statement: [allow('*'), { ...deny('a'), ...more }] })).toBe(false);
  },
);
