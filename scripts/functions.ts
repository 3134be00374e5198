import { mkdirSync, writeFileSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import { type BuildOptions, build, type Plugin, transform } from 'esbuild';

/** What every cold start of the gateway needs. */
const EAGER = ['handlers/gateway.ts', 'handlers/wiring/lambda-host.ts']
  .map((path) => `import ${JSON.stringify(resolve(path))};`)
  .join('');

/**
 * esbuild makes a file for each set of entries that share code, and a cold start would read some 25 of them. When every
 * entry, lazy ones included, imports all the eager code, that code is one file.
 */
const oneEagerFile: Plugin = {
  name: 'one-eager-file',
  setup(bundler) {
    bundler.onResolve({ filter: /\.ts$/ }, ({ kind, path, resolveDir }) =>
      kind === 'dynamic-import' || kind === 'entry-point'
        ? { path: resolve(resolveDir, path), namespace: 'entry' }
        : undefined,
    );
    bundler.onLoad({ filter: /./, namespace: 'entry' }, ({ path }) => ({
      contents: `${EAGER} export * from ${JSON.stringify(path)};`,
      resolveDir: '.',
    }));
  },
};

/** Node takes milliseconds to load each of these, and most cold starts use none of them. */
const SLOW_BUILTIN = /=require\(("node:(?:crypto|fs\/promises|https?|http2|os|zlib)")\)/g;

/** Each is loaded when one of its exports is first read. */
const withLazyBuiltins = (code: string): string =>
  code.replace(SLOW_BUILTIN, '=(m=>new Proxy({},{get:(_,key)=>(m??=require($1))[key]}))()');

/**
 * The deployed functions, with all they need. What is imported on first use lands in a file of its own, which a cold
 * start does not even read. esbuild splits only ES modules, and CommonJS loads faster, so each file is converted.
 */
export async function buildFunctions(options: BuildOptions): Promise<void> {
  const { outputFiles } = await build({
    ...options,
    entryPoints: Object.fromEntries(
      ['gateway', 'recovery', 'management', 'worker'].map((name) => [name, `handlers/deployed/${name}.ts`]),
    ),
    outdir: 'dist/lambda',
    format: 'esm',
    splitting: true,
    mainFields: ['module', 'main'],
    plugins: [oneEagerFile],
    write: false,
  });
  mkdirSync('dist/lambda', { recursive: true });
  writeFileSync('dist/lambda/package.json', '{"type":"commonjs"}\n');
  for (const { path, text } of outputFiles) {
    const { code } = await transform(text, {
      format: 'cjs',
      platform: 'node',
      minify: true,
      supported: { 'dynamic-import': false },
    });
    writeFileSync(`dist/lambda/${basename(path)}`, withLazyBuiltins(code));
  }
}
