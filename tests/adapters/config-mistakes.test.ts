import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { readConfig } from '../../adapters/config-file.ts';
import { scratch } from '../support/cleanup.ts';

function read(content) {
  const path = join(scratch(), 'sheaf.yml');
  writeFileSync(path, content);
  return readConfig(path);
}
const withService = (keys) => `services:\n  - {name: a, ${keys}}\n`;
const withRoute = (keys) => withService(`url: "http://a.example", routes: [{${keys}}]`);
const CLEAN = withRoute('prefix: /a');

test.each(['limits', 'cors', 'jsonBatch', 'users', 'authorizers', 'disabledDialects', 'protectedHeaders'])(
  '%s with all its lines commented out is as if it were absent',
  (key) => {
    expect(read(`${CLEAN}${key}:\n  # nothing: 1\n`)).toEqual(read(CLEAN));
  },
);

test.each([
  [withRoute('prefix: /a, authorizer:staff'), 'routes[0].authorizer:staff: is not a known field'],
  [withRoute('prefix: /a, method:GET'), 'routes[0].method:GET: is not a known field'],
  [withRoute('prefix: /a, authorizer: '), 'routes[0].authorizer: must be'],
  [withRoute('prefix: /a, method: '), 'routes[0].method: must be'],
  [`${CLEAN}limts:\n`, 'did you mean "limits"?'],
])('key %# without a value is refused', (content, message) => {
  expect(() => read(content)).toThrow(message);
});

test('every mistake is named, whatever its kind', () => {
  const services = [
    { name: 'a', ulr: 'http://a.example', timeoutMs: 0 },
    { name: 'b', url: 'http://b.example', routes: [{ prefix: '/b' }, { prefix: '/b' }] },
  ];
  expect(() => read(JSON.stringify({ services, limits: { maxThreads: 'many' } }))).toThrow(
    /has 4 mistakes:(?=.*\[0\]\.ulr)(?=.*\[0\]\.timeoutMs)(?=.*maxThreads)(?=.*routes\[1\]: repeats)/s,
  );
});

test.each([
  ['url', 'http://a.example/${env:TEST_STAGE}', 'http://a.example/dev'],
  ['function', 'orders-${env:TEST_STAGE}', 'orders-dev'],
])('a variable in %s is filled in, or named if it is not set', (key, written, value) => {
  const content = withService(`${key}: "${written}"`);
  expect(() => read(content)).toThrow(`sheaf.yml: services[0].${key}: refers to the environment variable TEST_STAGE`);
  process.env.TEST_STAGE = 'dev';
  expect(read(content).services[0][key]).toBe(value);
  delete process.env.TEST_STAGE;
});

test.each([
  ['{\n  // ours\n  "services": []\n}', 2],
  ['{\n  "services": [] // ours\n}', 2],
  ['/* ours */\n{"services": []}', 1],
  [`// ours\n${CLEAN}`, 1],
])('comment %# of another language is named', (content, line) => {
  expect(() => read(content)).toThrow(`line ${line}: neither JSON nor YAML has //`);
});

test('a wildcard in a path is not taken for the comment that broke the file', () => {
  expect(() => read('services:\n  - routes:\n      - prefix: /*\n   url: x')).toThrow('line 4, column');
});

test.each([
  [`\`\`\`yaml\n${CLEAN}\`\`\`\n`, 'line 1: is a Markdown fence'],
  ['services:\n  - name:\u00a0a\n    url: http://a.example\n', 'line 2: has a no-break space'],
  [Buffer.from(withRoute('prefix: /café'), 'latin1'), 'not valid UTF-8; save the file as UTF-8'],
])('the cause of unreadable file %# is named', (content, message) => {
  expect(() => read(content)).toThrow(message);
});
