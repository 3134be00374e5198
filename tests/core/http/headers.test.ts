import fc from 'fast-check';
import { editHeaders, endToEnd } from '../../../core/http/forwarding.ts';
import { groupHeaders, headerBytes, headerText, mergeHeaders } from '../../../core/http/headers.ts';

const name = fc.constantFrom('a', 'A', 'b', 'B', 'x-Y', 'X-y', 'c');
const headers = fc.array(fc.tuple(name, fc.string()));
const edits = fc.array(fc.record({ name, values: fc.array(fc.string(), { maxLength: 2 }) }));
const valuesOf = (list, wanted) =>
  list.filter(([other]) => other.toLowerCase() === wanted.toLowerCase()).map(([, value]) => value);

test('the last edit of a name decides its values, in any case, and other headers stay as they were', () => {
  fc.assert(
    fc.property(headers, edits, name, (base, list, probe) => {
      const last = list.findLast((edit) => edit.name.toLowerCase() === probe.toLowerCase());
      expect(valuesOf(mergeHeaders(base, list), probe)).toEqual(last ? last.values : valuesOf(base, probe));
    }),
  );
});

test('merging in two steps gives what merging at once gives', () => {
  fc.assert(
    fc.property(headers, edits, edits, name, (base, first, second, probe) => {
      const stepwise = mergeHeaders(mergeHeaders(base, first), second);
      expect(valuesOf(stepwise, probe)).toEqual(valuesOf(mergeHeaders(base, [...first, ...second]), probe));
    }),
  );
});

test('grouping keeps a repeated header repeated', () => {
  fc.assert(
    fc.property(headers, name, (list, probe) => {
      expect(valuesOf(mergeHeaders([], groupHeaders(list)), probe)).toEqual(valuesOf(list, probe));
    }),
  );
});

test.each([
  'Host',
  'connection',
  'Transfer-Encoding',
  'Forwarded',
  'X-Forwarded-For',
  'x_forwarded_for',
  'X-Real-IP',
  'Via',
  'x-tenant',
  'X_Tenant',
])('an inner call can neither set nor remove %s', (protectedName) => {
  const base = [[protectedName, 'outer']];
  expect(editHeaders(base, [{ name: protectedName, values: ['inner'] }], ['X-Tenant'])).toEqual(base);
  expect(editHeaders(base, [{ name: protectedName, values: [] }], ['X-Tenant'])).toEqual(base);
});

test('an inner call asks only for codings that Sheaf can inflate', () => {
  const asked = (value) => editHeaders([], [{ name: 'Accept-Encoding', values: [value] }], [])[0][1];
  expect([asked('zstd, gzip;q=0.5'), asked('zstd'), asked('*')]).toEqual(['gzip;q=0.5', 'identity', 'identity']);
});

test("Connection drops the headers that it names, but not the caller's address", () => {
  const kept = endToEnd([
    ['Connection', 'X-Hop, X-Forwarded-For'],
    ['x-hop', '1'],
    ['X-Forwarded-For', '192.0.2.1'],
  ]);
  expect(kept).toEqual([['X-Forwarded-For', '192.0.2.1']]);
});

test.each(['plain', 'crème', 'ready ✓'])('the header text %s survives the wire', (text) => {
  expect(headerText(headerBytes(text))).toBe(text);
});
