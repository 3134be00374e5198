import fc from 'fast-check';
import { envelopeText } from '../../../core/batch/envelope.ts';
import { checkJson, fieldsOf, itemsOf, oneLine, rawAt, rawObjectOf, scalarOf } from '../../../core/json/raw.ts';
import { isJson } from '../../../core/json/valid.ts';

const accepts = (parse, text) => {
  try {
    parse(text);
    return true;
  } catch {
    return false;
  }
};
const written = fc
  .tuple(fc.jsonValue(), fc.constantFrom(0, 2, '\t'))
  .map(([value, indent]) => JSON.stringify(value, null, indent));

test.each([
  ['the scanner', (text) => accepts(checkJson, text)],
  ['the check of replies', (text) => isJson(Buffer.from(text))],
])('%s accepts exactly what JSON.parse accepts', (_, check) => {
  const jumble = fc.string({
    unit: fc.constantFrom(...'"\\,:{}[]01-+.eE ', '"a"', 'true', 'nul', 'u00e9'),
    maxLength: 7,
  });
  const damaged = fc
    .tuple(written, fc.nat(), fc.constantFrom('', ...'"\\,:{}[]0-.eu \n\x01'), fc.nat(1))
    .map(([text, at, put, cut]) => text.slice(0, at % text.length) + put + text.slice((at % text.length) + cut));
  fc.assert(
    fc.property(fc.oneof(written, damaged, jumble), (text) => check(text) === accepts(JSON.parse, text)),
    { numRuns: 10_000 },
  );
});

test('taking an object apart and putting it together again loses nothing', () => {
  fc.assert(
    fc.property(fc.uniqueArray(fc.tuple(fc.string(), written), { selector: ([key]) => key }), (fields) => {
      expect([...fieldsOf(rawObjectOf(fields))]).toEqual(fields);
      expect(itemsOf(`[ ${fields.map(([, value]) => value).join(' ,\n')} ]`)).toEqual(fields.map(([, value]) => value));
    }),
  );
});

test('putting a value on one line changes only the white space between values', () => {
  fc.assert(
    fc.property(
      written,
      (text) =>
        !/[\r\n]/.test(oneLine(text)) && JSON.stringify(JSON.parse(oneLine(text))) === JSON.stringify(JSON.parse(text)),
    ),
  );
});

test("an envelope hands over each call's body as it was written", () => {
  fc.assert(
    fc.property(fc.array(written), (bodies) => {
      const text = `{"body":1,"requests":[${bodies.map((body) => `{"b\\u006fdy": ${body} ,"id":"body"}`)}]}`;
      const parsed = JSON.parse(
        envelopeText({ headers: [['Content-Type', 'application/json']], body: Buffer.from(text) }),
      );
      expect(parsed).toEqual({ body: 1, requests: bodies.map((body) => ({ body, id: 'body' })) });
    }),
  );
});

test('a number keeps its digits', () => {
  expect(scalarOf(rawAt('{"a":[0,{"id":9007199254740993}]}', ['a', 1, 'id']))).toBe('9007199254740993');
});

test('an error gives the place, and quotes none of the text', () => {
  expect(() => checkJson('{\n "token": "secret",\n}')).toThrow(
    /^invalid JSON at line 3, column 1: expected a key in double quotes, found "}"$/,
  );
});

test('200 levels are accepted, and 201 are not', () => {
  const nested = (depth) => '['.repeat(depth) + ']'.repeat(depth);
  expect(checkJson(nested(200))).toHaveLength(400);
  expect(() => checkJson(nested(201))).toThrow('the limit is 200 levels');
});
