import fc from 'fast-check';
import { filled, namesIn, parentOf, valuesIn } from '../../../core/routing/template.ts';

const word = fc.stringMatching(/^[a-z$+.-]{0,3}[a-z]$/);
const segment = fc.oneof(
  word.map((name) => `/{${name}}`),
  fc.constant('/{}'),
  word.map((set) => `/${set}({ID})`),
  word.map((set) => `/${set}('{name}')`),
  word.map((name) => `/{${name}}.json`),
);
const template = fc
  .tuple(fc.array(fc.tuple(word, segment), { minLength: 1, maxLength: 3 }), fc.constantFrom('', '/'))
  .map(([pairs, end]) => pairs.map(([collection, member]) => `/${collection}${member}`).join('') + end);
const value = fc.string({
  unit: fc.constantFrom(...`a7é /?#%'"(){}.,=+\\`, '$&', '%2F', '%25', '😀'),
  minLength: 1,
  maxLength: 6,
});
const values = fc.array(value, { minLength: 3, maxLength: 3 });

test('the values that fill a template are the ones that are read from it', () => {
  fc.assert(
    fc.property(template, values, (item, given) => {
      const path = filled(item, (_, index) => given[index]);
      expect(valuesIn(item, `${path}?a=/b`)).toEqual(given.slice(0, namesIn(item).length));
    }),
    { numRuns: 500 },
  );
});

test('no value adds a segment, a query or a fragment', () => {
  fc.assert(
    fc.property(template, values, (item, given) => {
      expect(filled(item, (_, index) => given[index]).split(/[/?#\\]/)).toHaveLength(item.split('/').length);
    }),
  );
});

test('neither the collection nor a path below a member fits, and the slash at the end does not matter', () => {
  fc.assert(
    fc.property(template, (item) => {
      const [path, collection] = [item, parentOf(item)].map((one) => filled(one, () => '7').replace(/\/$/, ''));
      const fits = (candidate) => valuesIn(item, candidate) !== undefined;
      expect([path, `${path}/`, `${path}/x`, `/x${path}`, collection].map(fits)).toEqual([
        true,
        true,
        false,
        false,
        false,
      ]);
    }),
  );
});

test.each([undefined, ''])('a value of %j fills in nothing, as that would name the collection', (missing) => {
  expect(filled('/a/{x}/b/{y}', (name) => (name === 'x' ? '1' : missing))).toBeUndefined();
});

test.each([
  ['/rooms/{number}/', '/rooms'],
  ['/odata/Lines(order={order},at={at})', '/odata/Lines'],
  ['/shops/{}/rooms/{number}', '/shops/{}/rooms'],
  ['/{id}', '/'],
  ['/users/{id}/profile', undefined],
])('the parent of %s is %s', (item, parent) => {
  expect(parentOf(item)).toBe(parent);
});
