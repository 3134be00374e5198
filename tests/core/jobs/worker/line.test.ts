import fc from 'fast-check';
import { Fault } from '../../../../core/http/errors.ts';
import { checkLine, LineReader, merged, writeLine } from '../../../../core/jobs/worker/line.ts';

const pipeline = { router: () => ({}) };
const readerOf = (bytes) =>
  new LineReader('job', { blobs: { get: async (_, { start, end }) => bytes.subarray(start, end) } });

const call = fc.record(
  {
    custom_id: fc.string({ unit: fc.constantFrom(...'a\t\n"\\é😀\u2028'), minLength: 1 }),
    method: fc.constantFrom('GET', 'post'),
    url: fc.constantFrom('/a', '/a/b?c=d'),
    body: fc.jsonValue(),
  },
  { requiredKeys: ['custom_id', 'method', 'url'] },
);
/** With tabs between its tokens, as the checked copy has one between a call and its body. */
const textOf = (one) => JSON.stringify(one, null, '\t').replaceAll('\n', '');

test('the checked copy gives each call back, in windows of any size', () =>
  fc.assert(
    fc.asyncProperty(fc.array(call, { minLength: 1 }), fc.integer({ min: 1, max: 5 }), async (calls, size) => {
      const copy = Buffer.from(calls.map((one, i) => writeLine(checkLine(textOf(one), i + 1, pipeline))).join(''));
      const [reader, lines] = [readerOf(copy), []];
      for (let left = [[0, copy.length]]; left.length > 0; ) {
        const taken = await reader.take(left, size);
        lines.push(...taken.lines);
        left = taken.left;
      }
      expect(lines.map(({ head, body }) => [head, JSON.stringify(JSON.parse(String(body) || 'null'))])).toEqual(
        calls.map(({ custom_id: id, method, url, body = null }, i) => [
          [i + 1, id, method.toUpperCase(), url, []],
          JSON.stringify(body),
        ]),
      );
      expect(merged(lines.map(({ range }) => range).reverse())).toEqual([[0, copy.length]]);
    }),
  ));

test('a line that is longer than one read comes whole, and so does an earlier one after it', async () => {
  const bodies = ['"a"', `"${'é'.repeat(1_200_000)}"`, '"c"'];
  const copy = Buffer.from(bodies.map((body, i) => writeLine({ head: [i, 'id', 'PUT', '/', []], body })).join(''));
  const reader = readerOf(copy);
  const { lines } = await reader.take([[0, copy.length]], 9);
  expect(lines.map(({ body }, i) => String(body) === bodies[i])).toEqual([true, true, true]);
  expect(String((await reader.take([lines[0].range], 9)).lines[0].body)).toBe('"a"');
});

test('a line with any damage is taken, or refused with a fault', () =>
  fc.assert(
    fc.property(call, fc.nat(), fc.nat(20), fc.oneof(fc.string(), fc.json()), (one, at, cut, inserted) => {
      const text = textOf(one);
      const start = at % text.length;
      for (const damaged of [text.slice(0, start) + inserted + text.slice(start + cut), inserted]) {
        try {
          expect(writeLine(checkLine(damaged, 1, pipeline))).toMatch(/^\[[^\t\n]*\t[^\n]*\n$/);
        } catch (error) {
          if (!(error instanceof Fault)) throw error;
        }
      }
    }),
    { numRuns: 1000 },
  ));
