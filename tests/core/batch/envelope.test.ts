import { envelopeText } from '../../../core/batch/envelope.ts';

const read = (text) =>
  JSON.parse(envelopeText({ headers: [['Content-Type', 'application/json']], body: Buffer.from(text) }));

test.each(['body', 'b\\u006fdy', 'parameters'])('%s keeps its digits', (key) => {
  const [call] = read(`{"requests":[{"${key}":12345678901234567890}]}`).requests;
  expect(Object.values(call)).toEqual(['12345678901234567890']);
});

test('a batch without a body is held to the same depth and grammar', () => {
  const nested = (depth) => `${'['.repeat(depth)}${']'.repeat(depth)}`;
  expect(read(nested(200)).flat(200)).toEqual([]);
  expect(() => read(nested(201))).toThrow('nested too deep');
  expect(() => read('{"requests":[{"uri":"/a"},]}')).toThrow('line 1, column 27');
});
