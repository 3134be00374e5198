import { readFileSync } from 'node:fs';
import { build } from 'esbuild';

/** The console's page, script and style, as the value of `CONSOLE` in `handlers/wiring/console.ts`. */
export async function buildConsole(): Promise<string> {
  const bundled = async (path: string): Promise<string> => {
    const { outputFiles } = await build({
      entryPoints: [path],
      bundle: true,
      minify: true,
      target: 'es2022',
      write: false,
    });
    return outputFiles[0]?.text.trim() ?? '';
  };
  const [script, style] = await Promise.all([bundled('client/console/main.ts'), bundled('client/console/style.css')]);
  // As one string, which stays where it is used. esbuild would put an object into the code that all entries share.
  return JSON.stringify(
    JSON.stringify({ html: readFileSync('client/console/index.html', 'utf8').replace(/\n\s+/g, '\n'), script, style }),
  );
}
