import fc from 'fast-check';
import { parseUri, percentDecode, relativeTo } from '../../../core/http/uri.ts';

test.each([
  'orders/7',
  'http://other.example/a',
  '//other.example/a',
  '/\\other.example',
  '/a\\b',
  '/a/../b',
  '/a/..',
  '/a/./b',
  '/a/%2e%2E/b',
  '/a/.%2e/b',
  '/a%2f..%2fb',
  '/a/..%5cb',
  '/a/%252e%252e/b',
  '/a/..;x/b',
  '/%2fother.example',
  '/a\r\nX: 1',
  '/a?b\n',
  '/a#b',
  '',
])('%j is refused', (uri) => {
  expect(() => parseUri(uri, 'uri')).toThrow(/^uri: must/);
});

test.each(['/', '/a.b/..c/d..', '/a%2Fb', '/a?x=../..&y=%2C,+&&z', '/a?', '/100%', '/a//b'])(
  '%j goes out as it is',
  (uri) => {
    expect(parseUri(uri, 'uri')).toBe(uri);
  },
);

test('spaces and letters beyond ASCII are encoded', () => {
  expect(parseUri('/cafés?q=a b', 'uri')).toBe('/caf%C3%A9s?q=a%20b');
});

test('a refusal shows neither the query nor a password', () => {
  expect(() => parseUri('https://me:pw@other.example/a?key=k', 'uri')).toThrow(/got "https:\/\/other.example\/a"$/);
});

test('a URI of harmless pieces is accepted, and only what cannot go on the wire is changed', () => {
  // Each piece as it is given, and as it goes out.
  const kept = (...texts) => texts.map((text) => [text, text]);
  const anywhere = [
    ...kept(..."aZ7-_~!$&'()*+,;=:@", 'a.b', '..c', 'd..', '%41', '%2c', 'a%2Fb', '%25'),
    [' ', '%20'],
    ['é', '%C3%A9'],
    ['😀', '%F0%9F%98%80'],
  ];
  const segment = fc.array(fc.constantFrom(...anywhere), { minLength: 1, maxLength: 4 });
  const query = fc.array(fc.constantFrom(...anywhere, ...kept('/../', '//', '?', '\\', '%', '%2e', '[]', '"')));
  fc.assert(
    fc.property(fc.array(segment, { maxLength: 4 }), fc.option(query, { freq: 2 }), (segments, parameters) => {
      const [given, sent] = [0, 1].map((side) => {
        const textOf = (pieces) => pieces.map((piece) => piece[side]).join('');
        return `/${segments.map(textOf).join('/')}${parameters ? `?${textOf(parameters)}` : ''}`;
      });
      expect(parseUri(given, 'uri')).toBe(sent);
    }),
    { numRuns: 2000 },
  );
});

test('whatever is accepted stays under its first segment, even for a server that decodes it first', () => {
  const piece = fc.constantFrom('/', '/', '.', '..', '%2e', '%2F', '%5c', '\\', 'a', ';', ' ', '%25', '2e', '?', '%3f');
  fc.assert(
    fc.property(fc.array(piece, { maxLength: 8 }), (chunks) => {
      let uri: string;
      try {
        uri = parseUri(`/route/${chunks.join('')}`, 'uri');
      } catch (error) {
        expect(error.message).toMatch(/^uri: must/);
        // Only a dot or a backslash, however it is written, can lead outside.
        expect(chunks.join('')).toMatch(/[.\\]|%(?:25)?2e|%5c/);
        return;
      }
      for (const read of [uri, percentDecode(uri)])
        expect(new URL(read, 'http://service').pathname).toMatch(/^\/route\//);
    }),
    { numRuns: 5000 },
  );
});

test.each([
  ['https://API.example:443/prod/a?b=%2C', '/a?b=%2C'],
  ['https://api.example/production/a', undefined],
  ['http://api.example/prod/a', '/a'],
  ['https://api.example@other.example/prod/a', undefined],
])('%s is %s under its base', (url, uri) => {
  expect(relativeTo('https://api.example/prod', url)).toBe(uri);
});
