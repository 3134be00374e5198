import fc from 'fast-check';
import { decodeText } from '../../../core/http/charset.ts';
import { mediaParameterOf, mediaTypeOf } from '../../../core/http/media-type.ts';

test('a text reads the same in UTF-8 and UTF-16, with and without a byte-order mark', () => {
  fc.assert(
    fc.property(fc.string({ unit: 'grapheme' }), fc.constantFrom('', '\ufeff'), (inner, mark) => {
      const text = `["${inner}"]`;
      const little = () => Buffer.from(mark + text, 'utf16le');
      for (const bytes of [Buffer.from(mark + text), little(), little().swap16()]) expect(decodeText(bytes)).toBe(text);
    }),
  );
});

test('a declared charset is honoured, and Windows-1252 has its euro sign', () => {
  expect(decodeText(Buffer.from([0x63, 0xe9, 0x80]), 'Windows-1252')).toBe('cé€');
  expect(decodeText(Buffer.from([0x82, 0xa0]), 'Shift_JIS')).toBe('あ');
});

test.each([
  [[0x63, 0xe9], undefined, 'not valid UTF-8'],
  [[0x63, 0xe9], 'us-ascii', 'not valid US-ASCII'],
  [[0xff, 0xfe, 0, 0, 0x7b, 0, 0, 0], undefined, '"utf-32" is not supported'],
  [[0x63], 'klingon', '"klingon" is not supported'],
])('the bytes %j declared as %s are refused, not guessed at', (bytes, charset, message) => {
  expect(() => decodeText(Buffer.from(bytes), charset)).toThrow(message);
});

test('a media parameter is found however it is spaced, cased and quoted', () => {
  const space = fc.constantFrom('', ' ', ';');
  fc.assert(
    fc.property(fc.string(), space, fc.constantFrom('boundary', 'BOUNDARY'), (value, gap, name) => {
      const headers = [
        ['content-TYPE', `Multipart/Mixed; a="; boundary=no";${gap}${name}="${value.replace(/["\\]/g, '\\$&')}"; b=c`],
      ];
      expect([mediaTypeOf(headers), mediaParameterOf(headers, 'boundary')]).toEqual(['multipart/mixed', value]);
    }),
  );
});
