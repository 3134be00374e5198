import { once } from 'node:events';
import { mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { build } from 'esbuild';
import { localAws } from '../examples/loopback.ts';
import { type ServerProcess, startProcess } from '../examples/serve-process.ts';
import type { Config } from '../index.ts';
import { startNginx } from './nginx.ts';
import type { Reading } from './programs/meter.ts';
import { send } from './work.ts';

export interface Subject extends ServerProcess {
  /** `collect` first collects the garbage, and counts the sockets too. */
  read(request?: 'collect'): Promise<Reading>;
}

/** The service, and the means to start processes in front of it. */
export class Rig {
  readonly folder = mkdtempSync(join(tmpdir(), 'sheaf-bench-'));
  serviceUrl = '';
  readonly #running: ServerProcess[] = [];

  /** Bundles the programs, as Sheaf is bundled. */
  async prepare(): Promise<void> {
    process.on('exit', () => rmSync(this.folder, { recursive: true, force: true }));
    const entryPoints = readdirSync('bench/programs').map((name) => `bench/programs/${name}`);
    await build({
      entryPoints,
      outdir: this.folder,
      bundle: true,
      minify: true,
      platform: 'node',
      mainFields: ['module', 'main'],
      logLevel: 'error',
    });
  }

  /** Runs a scenario with a service of its own, and stops all that it has started. */
  async run<T>(scenario: (rig: Rig) => Promise<T>): Promise<T> {
    this.serviceUrl = (await this.program('service')).url;
    try {
      return await scenario(this);
    } finally {
      for (const { stop } of this.#running.splice(0).reverse()) await stop();
    }
  }

  get env(): Record<string, string> {
    return { ...localAws(this.serviceUrl || 'http://127.0.0.1:1'), SERVICE_URL: this.serviceUrl };
  }

  get config(): Config {
    return { services: [{ name: 'bench', url: this.serviceUrl, routes: [{ prefix: '/' }] }] };
  }

  pathOf(program: string): string {
    return join(this.folder, `${program}.js`);
  }

  program(name: string, ...args: readonly string[]): Promise<Subject> {
    return this.#start([this.pathOf(name), this.serviceUrl, ...args]);
  }

  async nginx(): Promise<Subject> {
    const nginx = await startNginx(mkdtempSync(join(this.folder, 'nginx-')), this.serviceUrl);
    this.#running.push(nginx);
    return nginx;
  }

  /** With a token authorizer on every route. */
  get guardedConfig(): Config {
    const services = [{ name: 'bench', url: this.serviceUrl, authorizer: 'bench', routes: [{ prefix: '/' }] }];
    return { services, authorizers: [{ name: 'bench', type: 'token', function: 'authorizer' }] };
  }

  sheaf(config = this.config): Promise<Subject> {
    const folder = mkdtempSync(join(this.folder, 'serve-'));
    writeFileSync(join(folder, 'sheaf.json'), JSON.stringify(config));
    return this.#start([
      'dist/sheaf.js',
      'serve',
      '--config',
      join(folder, 'sheaf.json'),
      '--data-dir',
      folder,
      '--port',
      '0',
    ]);
  }

  /** How many connections the service accepts during some work. */
  async connectionsFor(work: () => Promise<unknown>): Promise<number> {
    const count = async (): Promise<number> =>
      Number((await send(this.serviceUrl, { path: '/connections' })).toString());
    const before = await count();
    await work();
    return (await count()) - before;
  }

  async #start(args: readonly string[]): Promise<Subject> {
    const started = await startProcess(['--expose-gc', '--require', this.pathOf('meter'), ...args], this.env);
    this.#running.push(started);
    return {
      ...started,
      async read(request) {
        started.child.send(request ?? 'read');
        return (await once(started.child, 'message'))[0];
      },
    };
  }
}
