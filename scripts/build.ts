import { execFileSync } from 'node:child_process';
import { chmodSync, rmSync, writeFileSync } from 'node:fs';
import { type BuildOptions, build } from 'esbuild';
import { configSchema } from '../core/config/schema.ts';
import { jsonSchemaOf } from '../core/json/json-schema.ts';
import { buildConsole } from './console.ts';
import { buildFunctions } from './functions.ts';

const forNode = {
  bundle: true,
  platform: 'node',
  target: 'node20',
  logLevel: 'warning',
  define: { CONSOLE: await buildConsole() },
} as const satisfies BuildOptions;

rmSync('dist', { recursive: true, force: true });
await Promise.all([
  buildFunctions(forNode),
  build({
    ...forNode,
    entryPoints: { sheaf: 'cli/main.ts', index: 'index.ts' },
    outdir: 'dist',
    format: 'esm',
    splitting: true,
    packages: 'external',
  }),
  // One file that shares nothing with the rest, so that a browser can load it as it is.
  build({
    ...forNode,
    platform: 'neutral',
    entryPoints: { client: 'client/index.ts' },
    outdir: 'dist',
    packages: 'external',
  }),
  build({
    ...forNode,
    entryPoints: ['cli/serverless-plugin.ts'],
    outfile: 'dist/serverless-plugin.cjs',
    format: 'cjs',
    packages: 'external',
  }),
]);
chmodSync('dist/sheaf.js', 0o755);
writeFileSync(
  'dist/sheaf.schema.json',
  `${JSON.stringify({ $schema: 'http://json-schema.org/draft-07/schema#', ...jsonSchemaOf(configSchema, 'input') }, null, 2)}\n`,
);
execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', '--project', 'scripts/tsconfig.types.json'], {
  stdio: 'inherit',
});
