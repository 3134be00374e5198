import { NO_BASE } from '../../../core/http/call.ts';
import { withOwnLinks } from '../../../core/upstream/links.ts';

const STAGED = 'https://api.example/prod';
const rewritten = (name, value, url, base = STAGED) =>
  withOwnLinks({ headers: [[name, value]] }, { url }, base).headers[0][1];

test.each([
  ['Location', 'http://inner/v1/a?b#c', `${STAGED}/a?b#c`],
  ['Location', 'HTTPS://INNER:443/v1', STAGED],
  ['Location', '//inner/v1/a', `${STAGED}/a`],
  ['Location', 'https://api.example/v1/a', `${STAGED}/a`],
  ['Location', '/v1/a', '/prod/a'],
  ['Content-Location', '/v1?a', '/prod?a'],
  ['Link', '</v1/a>; rel=next,<http://inner/v1/b>; rel=last', `</prod/a>; rel=next,<${STAGED}/b>; rel=last`],
  ['Refresh', '5; url=http://inner/v1/a', `5; url=${STAGED}/a`],
  ['X-Status-Page', 'http://inner/v1/jobs/7', `${STAGED}/jobs/7`],
])('%s: %s becomes %s', (name, value, expected) => {
  expect(rewritten(name, value, 'http://inner/v1')).toBe(expected);
});

test.each([
  ['Location', 'http://inner/v10/a'],
  ['Location', 'http://inner:81/v1/a'],
  ['Location', 'http://inner.example/v1/a'],
  ['Location', 'https://id.example/login?next=http://inner/v1/a'],
  ['Location', 'a/b'],
  ['X-Folder', '/v1/a'],
  ['Set-Cookie', 'from="http://inner/v1/a"'],
  ['Access-Control-Allow-Origin', 'http://inner/v1'],
])('%s: %s stays', (name, value) => {
  expect(rewritten(name, value, 'http://inner/v1')).toBe(value);
});

test('a link that has the stage already does not get it twice', () => {
  expect(rewritten('Location', `${STAGED}/a`, 'http://inner')).toBe(`${STAGED}/a`);
});

test('a direct invocation gets paths, none of which names another host', () => {
  expect(rewritten('Location', 'http://inner/v1/a', 'http://inner/v1', NO_BASE)).toBe('/a');
  expect(rewritten('Location', '/v1//other.example', 'http://inner/v1', NO_BASE)).toBe('/other.example');
});

test.each([
  ['/a', '/prod/a'],
  ['/prod/a', '/prod/a'],
  ['https://api.example/a', `${STAGED}/a`],
  [`${STAGED}/a`, `${STAGED}/a`],
  ['https://other.example/a', 'https://other.example/a'],
])("a function's Location of %s becomes %s", (value, expected) => {
  expect(rewritten('Location', value, undefined)).toBe(expected);
});
