import fc from 'fast-check';
import { readCalls } from '../../../cli/submit/input.ts';
import { linesOf } from '../../../core/http/lines.ts';
import { times } from '../../support/gateway.ts';

const jsonLines = (calls) => calls.map((call) => `${JSON.stringify(call)}\n`).join('');

test('any calls, in any form, encoding and line end, are read alike wherever the bytes are cut', async () => {
  const text = fc.string({ unit: fc.constantFrom('é', '😀', '\u2028', '"', '\n', '{', 'requests') });
  const call = fc.record({
    method: fc.constant('POST'),
    uri: fc.constant('/a'),
    body: fc.dictionary(text, text, { noNullPrototype: true }),
  });
  const forms = [
    jsonLines,
    (calls) => `\n${jsonLines(calls).replaceAll('\n', '\n \n').trimEnd()}`,
    (calls) => calls.map((one) => JSON.stringify(one, null, 2)).join('\n'),
    ...[0, 2].flatMap((indent) => [
      (calls) => JSON.stringify(calls, null, indent),
      (requests) => JSON.stringify({ threads: 2, requests }, null, indent),
    ]),
  ];
  const encodings = ['', '\ufeff'].flatMap((mark) => [
    (all) => Buffer.from(mark + all),
    (all) => Buffer.from(mark + all, 'utf16le'),
    (all) => Buffer.from(mark + all, 'utf16le').swap16(),
  ]);
  await fc.assert(
    fc.asyncProperty(
      fc.array(call, { minLength: 1, maxLength: 4 }),
      fc.constantFrom(...forms),
      fc.constantFrom(...encodings),
      fc.constantFrom('\n', '\r\n', '\r'),
      fc.integer({ min: 1, max: 30 }),
      async (calls, form, encode, lineEnd, size) => {
        const read = async (chunks) => {
          const found = [];
          await readCalls(linesOf(chunks), async (source, line) => found.push([JSON.parse(source), line]));
          return found;
        };
        const bytes = encode(form(calls).replaceAll('\n', lineEnd));
        const found = await read(
          times(Math.ceil(bytes.length / size), (i) => bytes.subarray(i * size, (i + 1) * size)),
        );
        expect(found.map(([one]) => one)).toEqual(calls);
        expect(found).toEqual(await read([Buffer.from(form(calls))]));
      },
    ),
    { numRuns: 400 },
  );
});
