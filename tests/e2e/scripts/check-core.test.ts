import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { scratch } from '../../support/cleanup.ts';
import { run } from '../../support/gateway.ts';

function check(file, text) {
  const root = scratch();
  mkdirSync(dirname(join(root, file)), { recursive: true });
  writeFileSync(join(root, file), text);
  return run(process.execPath, ['--import', 'tsx', 'scripts/check-core.ts', root]);
}

test.each([
  ['http/a.ts', "import type { B } from '../unit/b.ts';", 'http/ must not import'],
  ['http/a.ts', "export const b = () => import('../../adapters/b.ts');", 'http/ must not import'],
  ['dialects/a/a.ts', "export * from '../b/b.ts';", 'a dialect must not import'],
  ['loose.ts', '', 'must be in a folder'],
  ['http/a.ts', 'export const now = Date.now();', 'Date.now'],
  ['http/a.ts', 'export const now = new Date();', 'Date()'],
  ['http/a.ts', 'export const chance = Math.random;', 'Math.random'],
  ['http/a.ts', 'export const { env } = process;', 'process'],
  ['http/a.ts', 'export const { env } = globalThis.process;', 'globalThis'],
])('%s must not hold: %s', async (file, text, problem) => {
  expect(await check(file, text)).toMatchObject({ code: 1, stderr: expect.stringContaining(problem) });
});

test('an import of an earlier folder passes, and so does a mere mention', async () => {
  const text = "export * from '../http/b.ts'; // Date.now\nexport const word = 'process';";
  expect(await check('unit/a.ts', text)).toMatchObject({ code: 0, stderr: '' });
});
