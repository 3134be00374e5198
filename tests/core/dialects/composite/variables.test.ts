import fc from 'fast-check';
import { Variables } from '../../../../core/dialects/composite/variables.ts';

test('a value stays a JSON value, and cannot break out of its string', () => {
  fc.assert(
    fc.property(
      fc.jsonValue(),
      fc.string({ unit: fc.constantFrom('"', '\\', '${v}', '$&', '}', 'a', '\n') }),
      (value, text) => {
        const variables = new Variables(1_000_000);
        const body = JSON.stringify({ "it's": [value], text });
        variables.capture('v', `$["it's"][0]`, body, 'v');
        variables.capture('t', '$.text', body, 't');
        expect(JSON.parse(variables.inBody('{"whole":"${v}","in":"<${t}>","k${t}":1}', 'body'))).toEqual({
          whole: JSON.parse(JSON.stringify(value)),
          in: `<${text}>`,
          [`k${text}`]: 1,
        });
      },
    ),
  );
});

test('a number keeps its digits', () => {
  const variables = new Variables(1_000_000);
  variables.capture('n', '$.rows[?@.ok == true].n', '{"rows":[{"n":1},{"ok":true,"n":9007199254740993}]}', 'n');
  expect([variables.inBody('["${n}",1.10]', 'body'), variables.inUri('/a/${n}', 'uri')]).toEqual([
    '[9007199254740993,1.10]',
    '/a/9007199254740993',
  ]);
});
