import { readdirSync, readFileSync } from 'node:fs';
import { startProcess } from '../../examples/serve-process.ts';
import { managed } from './cleanup.ts';

export const EXAMPLE_URL = 'http://127.0.0.1:8080';

/** Its steps build on each other, in a project of their own. */
export const TUTORIAL = 'docs/tutorial.md';

export const pages = new Map(
  ['README.md', 'CONTRIBUTING.md', 'SECURITY.md', ...readdirSync('docs').map((name) => `docs/${name}`)]
    .filter((path) => path.endsWith('.md'))
    .map((path) => [path, readFileSync(path, 'utf8')]),
);

/** The code blocks in a language, each with the output that is shown right after it, if any. */
export const blocksIn = (language) =>
  [...pages].flatMap(([page, text]) =>
    [
      ...text.matchAll(
        new RegExp(`^\`{3}${language}\n([^\`]*(?:\`(?!\`)[^\`]*)*)\`{3}(?:\n\n\`{3}(?:json|text)\n([^\`]*))?`, 'gm'),
      ),
    ].map(([, code, output]) => ({ page, code, output })),
  );

/** What `npm start` runs, on a free port. */
export const startExample = async (env = {}, onLine = undefined) =>
  managed(await startProcess(['--import', 'tsx', 'examples/start.ts', '--port', '0'], env, onLine));
