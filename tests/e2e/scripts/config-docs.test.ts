import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratch } from '../../support/cleanup.ts';
import { run } from '../../support/gateway.ts';

const PAGE = readFileSync('docs/configuration.md', 'utf8');

async function rewritten(text) {
  const path = join(scratch(), 'configuration.md');
  writeFileSync(path, text);
  const { stderr } = await run(process.execPath, ['--import', 'tsx', 'scripts/config-docs.ts', path]);
  return { stderr, text: readFileSync(path, 'utf8') };
}

test('every key has a meaning, and the page is as "npm run docs:config" writes it', async () => {
  expect(await rewritten(PAGE.replace(/^\| `timeoutMs` .*\n/m, ''))).toEqual({ stderr: '', text: PAGE });
});

test.each([
  ['lacks a table', '<!-- keys of config.cors -->', '', 'has no table for config.cors'],
  ['has a table of no object', 'keys of config.cors', 'keys of config.gone', 'config.gone is not in the schema'],
])('a page that %s is refused, and left as it is', async (_, from, to, problem) => {
  const text = PAGE.replace(from, to);
  expect(await rewritten(text)).toEqual({ stderr: expect.stringContaining(problem), text });
});
