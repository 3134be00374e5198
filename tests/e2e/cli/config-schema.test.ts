import { readFileSync } from 'node:fs';
import Ajv from 'ajv';
import { parse } from 'yaml';

const service = (keys) => JSON.stringify({ services: [{ name: 'a', url: 'http://a.example', ...keys }] });

test("the editor's schema accepts the example config, and not a misspelt key", () => {
  const valid = new Ajv({ strict: false }).compile(JSON.parse(readFileSync('dist/sheaf.schema.json', 'utf8')));
  expect(valid(parse(readFileSync('sheaf.yml', 'utf8')))).toBe(true);
  expect(valid(JSON.parse(service({ allowAnonymous: false })))).toBe(true);
  expect(valid(JSON.parse(service({ timeout: 5 })))).toBe(false);
});
