// Fails if core/, or the folder named as an argument, breaks its order of imports or is not pure.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import { transformSync } from 'esbuild';

/** A folder imports only itself and those before it. */
const FOLDERS = [
  'ports',
  'scheduling',
  'http',
  'json',
  'config',
  'routing',
  'telemetry',
  'upstream',
  'access',
  'unit',
  'batch',
  'middleware',
  'dialects',
  'jobs',
  'gateway',
  'management',
  'import',
];

const IMPURE = ['Date.now', 'Math.random', 'process', 'globalThis', 'global'];

function importProblems(file: string, text: string): string[] {
  const [folder = '', ...below] = file.split(sep);
  if (!FOLDERS.includes(folder)) return ['must be in a folder that scripts/check-core.ts lists'];
  return [...text.matchAll(/(?:from|import)\s*\(?'(\.[^']*)'/g)].flatMap(([, path = '']) => {
    const [other = '', dialect] = join(dirname(file), path).split(sep);
    if (!FOLDERS.slice(0, FOLDERS.indexOf(folder) + 1).includes(other)) return [`${folder}/ must not import ${path}`];
    const crosses = folder === 'dialects' && other === folder && below.length > 1 && dialect !== below[0];
    return crosses ? [`a dialect must not import ${path}`] : [];
  });
}

/** esbuild replaces only real uses of a global, and so passes over comments, strings and local names. */
function purityProblems(text: string): string[] {
  const define = Object.fromEntries(IMPURE.map((name, index) => [name, `__impure${index}`]));
  const { code } = transformSync(text, { loader: 'ts', define });
  const used = IMPURE.filter((_, index) => code.includes(`__impure${index}`));
  return [...used, ...(/\bDate\(\)/.test(code) ? ['Date()'] : [])].map(
    (name) => `must not use ${name}; take it as an argument`,
  );
}

const root = process.argv[2] ?? 'core';
for (const file of readdirSync(root, { recursive: true, encoding: 'utf8' }).filter((name) => name.endsWith('.ts'))) {
  const text = readFileSync(join(root, file), 'utf8');
  for (const problem of [...importProblems(file, text), ...purityProblems(text)]) {
    console.error(`${join(root, file)}: ${problem}`);
    process.exitCode = 1;
  }
}
