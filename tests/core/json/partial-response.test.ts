import fc from 'fast-check';
import { parseSelection, select } from '../../../core/json/partial-response.ts';

const trim = (json, fields) => select(json, parseSelection(fields, 'fields'));

test.each([
  ['{"a":1,"b":{"c":2,"x":0},"d":{"e":3,"f":4,"x":0},"x":0}', 'a,b/c,d(e,f)', '{"a":1,"b":{"c":2},"d":{"e":3,"f":4}}'],
  ['{"a":{"x":1,"y":2},"b":{"x":3,"y":4}}', '*/x,b/y', '{"a":{"x":1},"b":{"x":3,"y":4}}'],
  ['[{"a":1,"b":2},[{"a":3}],null]', 'a', '[{"a":1},[{"a":3}],null]'],
  ['{"a":{"b":1,"c":2}}', 'a/b,a', '{"a":{"b":1,"c":2}}'],
  ['{"a":null,"b":1}', 'a/x,b/x,c', '{"a":null}'],
  ['{"2":1.10,"1":12345678901234567890}', '1,2', '{"2":1.10,"1":12345678901234567890}'],
  ['{"first name":1,"\\u0061":2,"@odata.id":3}', ' first name , a,@odata.id', '{"first name":1,"a":2,"@odata.id":3}'],
  ['[1,"x"]', '*', '[1,"x"]'],
  ['{"tags":["a","b"],"x":0}', 'tags/*', '{"tags":["a","b"]}'],
  ['"text"', 'a', '"text"'],
])('%s with %s is %s', (json, fields, expected) => expect(trim(json, fields)).toBe(expected));

test.each([
  ['', 1, 'the end'],
  ['a,', 3, 'the end'],
  ['a, ,b', 4, '","'],
  [`${'a/'.repeat(50)}b`, 101, '"b"'],
  ['a//b', 3, '"/"'],
  ['a()', 3, '")"'],
  ['a(b', 4, 'the end'],
  ['a)', 2, '")"'],
  ['a(b)/c', 5, '"/"'],
  ['a*', 2, '"*"'],
])('%j is refused at position %i', (fields, position, found) => {
  expect(() => trim('{}', fields)).toThrow(`fields: at position ${position}, expected`);
  expect(() => trim('{}', fields)).toThrow(`found ${found};`);
});

const key = fc.constantFrom('a', 'b', 'c');
const { value, items } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 4 },
    fc.constantFrom(null, 1, 'x', true),
    fc.array(tie('value'), { maxLength: 3 }),
    fc.dictionary(key, tie('value')),
  ),
  items: fc.array(
    fc.record({
      path: fc.array(fc.oneof(key, fc.constant('*')), { minLength: 1, maxLength: 2 }),
      inner: fc.oneof({ maxDepth: 2 }, fc.constant(undefined), tie('items')),
    }),
    { minLength: 1, maxLength: 3 },
  ),
}));
const document = fc.dictionary(key, value);
const written = (list) => list.map(({ path, inner }) => path.join('/') + (inner ? `(${written(inner)})` : '')).join();
const pathsOf = (list) =>
  list.flatMap(({ path, inner }) => (inner ? pathsOf(inner).map((rest) => [...path, ...rest]) : [path]));

/** The same rules, on parsed values and plain paths. */
function model(json, paths) {
  if (json === null || paths.some((path) => path.length === 0 || path.join() === '*')) return json;
  if (Array.isArray(json)) return json.map((item) => model(item, paths)).filter((item) => item !== undefined);
  if (typeof json !== 'object') return undefined;
  return Object.fromEntries(
    Object.entries(json).flatMap(([name, inner]) => {
      const rest = paths.filter(([first]) => first === name || first === '*').map((path) => path.slice(1));
      return rest.length > 0 ? [[name, model(inner, rest)]] : [];
    }),
  );
}

test('brackets mean the same as the paths that they stand for', () => {
  fc.assert(
    fc.property(items, (list) => {
      const flat = pathsOf(list).map((path) => path.join('/'));
      expect(parseSelection(written(list), 'f')).toEqual(parseSelection(flat.join(), 'f'));
    }),
  );
});

test('a selection keeps what its paths name, however the JSON is spaced, and a second one changes nothing', () => {
  fc.assert(
    fc.property(document, items, fc.nat(2), (json, list, indent) => {
      const once = trim(JSON.stringify(json, null, indent), written(list));
      expect(JSON.stringify(JSON.parse(once))).toBe(JSON.stringify(model(json, pathsOf(list))));
      expect(trim(once, written(list))).toBe(once);
    }),
    { numRuns: 500 },
  );
});

test('any text is a selection, or is refused at a position before which nothing is wrong', () => {
  const positionIn = (text) => {
    try {
      return parseSelection(text, 'f') && Infinity;
    } catch ({ message }) {
      return Number(/^f: at position (\d+)/.exec(message)[1]);
    }
  };
  fc.assert(
    fc.property(fc.string({ unit: fc.constantFrom(...'ab,/()* ') }), (text) => {
      const position = positionIn(text);
      expect(position === Infinity || position <= text.length + 1).toBe(true);
      expect(positionIn(text.slice(0, position - 1))).toBeGreaterThanOrEqual(position);
    }),
    { numRuns: 1000 },
  );
});
