import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { decodeText } from '../core/http/charset.ts';
import { messageOf } from '../core/http/errors.ts';
import own from '../package.json' with { type: 'json' };
import { type Command, UsageError } from './command.ts';

/** The package's own folder. The built command lies in its `dist/`. */
const ROOT = dirname(dirname(fileURLToPath(import.meta.url)));

type Table = Readonly<Record<string, string>>;

interface Manifest {
  readonly scripts?: Table;
  readonly dependencies?: Table;
  readonly devDependencies?: Table;
}

const SCRIPTS = {
  start: 'sheaf serve',
  check: 'sheaf check',
  package: 'serverless package',
  deploy: 'serverless deploy',
};

export const init: Command<never> = {
  summary: 'Write a small project that serves and deploys a gateway',
  usage: '[FOLDER]',
  details: 'It adds to a package.json that is there, and overwrites nothing.',
  maxArguments: 1,
  flags: {},

  async run(_, [given = '.']) {
    const folder = resolve(given);
    const name =
      basename(folder)
        .toLowerCase()
        .replace(/[^a-z0-9]+/g, '-')
        .replace(/^[^a-z]+/, '')
        .slice(0, 30)
        .replace(/-$/, '') || 'sheaf';
    const template = (file: string): string =>
      readFileSync(join(ROOT, file), 'utf8')
        .replaceAll('./dist/', `./node_modules/${own.name}/dist/`)
        .replace('docs/', `node_modules/${own.name}/docs/`);
    const files = {
      'sheaf.yml': template('sheaf.yml'),
      'serverless.yml': template('serverless.yml').replace(/^service: .*$/m, `service: ${name}`),
      '.gitignore': 'node_modules/\nbuild/\n.serverless/\n.sheaf/\n',
    };
    const at = (file: string): string => join(folder, file);
    if (existsSync(at('serverless.yml')))
      throw new UsageError(`${join(given, 'serverless.yml')} is already there; name an empty folder`);
    const manifest = withSheaf(readManifest(folder) ?? { name, private: true }, folder);

    mkdirSync(folder, { recursive: true });
    for (const [file, text] of Object.entries(files)) {
      const isNew = !existsSync(at(file));
      if (isNew) writeFileSync(at(file), text);
      console.log(`${isNew ? 'wrote' : 'kept'} ${join(given, file)}`);
    }
    writeFileSync(at('package.json'), `${JSON.stringify(manifest, null, 2)}\n`);
    console.log(`wrote ${join(given, 'package.json')}

List your services in sheaf.yml, and then, in that folder:
  npm install
  npm start          serves them on this machine
  npm run package    builds the deployment, offline
  npm run deploy     deploys it with your AWS credentials`);
    return 0;
  },
};

function readManifest(folder: string): (Manifest & Readonly<Record<string, unknown>>) | undefined {
  const path = join(folder, 'package.json');
  try {
    return existsSync(path) ? JSON.parse(decodeText(readFileSync(path))) : undefined;
  } catch (error) {
    throw new UsageError(`${path}: ${messageOf(error)}`);
  }
}

const specIn = (manifest: Manifest | undefined, name: string): string | undefined =>
  manifest?.dependencies?.[name] ?? manifest?.devDependencies?.[name];

const withSheaf = (manifest: Manifest & Readonly<Record<string, unknown>>, folder: string): object => ({
  ...manifest,
  scripts: { ...SCRIPTS, ...manifest.scripts },
  dependencies: { ...manifest.dependencies, ...(specIn(manifest, own.name) ? {} : { [own.name]: origin(folder) }) },
  devDependencies: {
    ...manifest.devDependencies,
    ...(specIn(manifest, 'serverless') ? {} : { serverless: own.devDependencies.serverless }),
  },
});

/** Where this copy of Sheaf came from, be that a tarball, a git URL or a clone, so that the project gets the same. */
function origin(folder: string): string {
  const local = (path: string): string => `file:${relative(folder, path)}`;
  if (basename(dirname(ROOT)) !== 'node_modules') return local(ROOT);
  const installer = dirname(dirname(ROOT));
  const spec = specIn(readManifest(installer), own.name) ?? `^${own.version}`;
  return spec.startsWith('file:') ? local(resolve(installer, spec.slice('file:'.length))) : spec;
}
