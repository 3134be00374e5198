import fc from 'fast-check';
import { services } from '../../../../core/management/semp/objects/config.ts';
import { parseSelect } from '../../../../core/management/semp/select.ts';

const OBJECT = { name: 'a', enabled: false, timeoutMs: 5, breakerRestMs: 7, retryAttempts: 0, retryStatuses: [503] };
const NAMES = Object.keys(OBJECT);

/** An attribute's name, whole or with a stretch of it replaced by a star. */
const pattern = fc.constantFrom(...NAMES).chain((name) =>
  fc.oneof(
    fc.constant(name),
    fc
      .tuple(fc.nat(name.length), fc.nat(name.length))
      .map(([at, length]) => `${name.slice(0, at)}*${name.slice(at + length)}`),
  ),
);

test('a valid select gives exactly the attributes that it names, less those that it leaves out', () => {
  const matches = (patterns, name) => patterns.some((one) => new RegExp(`^${one.replace('*', '.*')}$`).test(name));
  fc.assert(
    fc.property(fc.array(pattern, { maxLength: 3 }), fc.array(pattern, { maxLength: 2 }), (kept, dropped) => {
      const text = [...kept, ...dropped.map((one) => `-${one}`)].join();
      const names = NAMES.filter((name) => (kept.length === 0 || matches(kept, name)) && !matches(dropped, name));
      expect(parseSelect(text, services)(OBJECT)).toEqual(
        Object.fromEntries(names.map((name) => [name, OBJECT[name]])),
      );
    }),
    { numRuns: 2000 },
  );
});
