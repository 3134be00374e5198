import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { readConfig } from '../../adapters/config-file.ts';
import { scratch } from '../support/cleanup.ts';

function read(content) {
  const path = join(scratch(), 'sheaf.yml');
  writeFileSync(path, content);
  return readConfig(path);
}
const clean = 'services:\n  - name: a\n    url: http://a.example\n    routes:\n      - prefix: /café\n';
const service = (keys) => JSON.stringify({ services: [{ name: 'a', url: 'http://a.example', ...keys }] });

test('defaults are filled in', () => {
  expect(read(clean)).toMatchObject({
    services: [{ enabled: true, timeoutMs: 30_000, retryAttempts: 0, routes: [{ method: 'ANY', prefix: '/café' }] }],
    limits: { maxSubmitBytes: 262_144, maxThreads: 10, maxBatchCalls: 1000 },
  });
});

test.each([
  ['a byte-order mark', `\ufeff${clean}`],
  ['CRLF', clean.replaceAll('\n', '\r\n')],
  ['UTF-16', Buffer.from(`\ufeff${clean}`, 'utf16le')],
  ['JSON indented with tabs', JSON.stringify(parse(clean), null, '\t')],
])('a file with %s reads like a clean one', (_, content) => {
  expect(read(content)).toEqual(read(clean));
});

test.each([
  ['', 'is empty'],
  ['services:\n  - name: a\n   url: x', 'line 3'],
  [Buffer.from(clean, 'latin1'), 'not valid UTF-8'],
  ['servcies: []', 'servcies: is not a known field; did you mean "services"?'],
  [service({ timeout: 5 }), 'services[0].timeout: is not a known field; did you mean "timeoutMs"?'],
  [service({ timeoutMs: '5s' }), 'services[0].timeoutMs: must be a whole number from 1 to 900000'],
  [service({ url: 'a.example' }), 'services[0].url: must be an http or https URL'],
  [service({ url: undefined }), 'services[0].url: is required, or else "function"'],
  [service({ function: 'f' }), 'conflicts with "function"'],
  [service({ authValue: 'hush' }), 'services[0].authHeader: is required with "authValue"'],
  [service({ routes: [{ prefix: '/a/*' }] }), 'without wildcards'],
  [service({ routes: [{ prefix: '/a', method: 'FETCH' }] }), 'routes[0].method: must be one of "ANY", "GET"'],
  [service({ routes: [{ prefix: '/a' }, { prefix: '/a/' }] }), 'routes[1]: repeats services[0].routes[0]'],
  [service({ routes: [{ prefix: '/SEMP/x' }] }), "are Sheaf's own"],
  ['limits: { maxThreads: 101 }', 'from 1 to 100, got 101'],
  ['cors: { origins: ["*"], credentials: true }', 'must name each origin'],
])('mistake %# is named', (content, message) => {
  expect(() => read(content)).toThrow(message);
});
