import { cpSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { defaultConfigPath, readConfig } from '../adapters/config-file.ts';
import { parseConfig } from '../core/config/parse.ts';
import type { Config } from '../core/config/schema.ts';
import { messageOf } from '../core/http/errors.ts';
import { withAdmin } from '../core/management/semp/password.ts';
import { addedRights, deploymentOf, PARAMETERS } from './deployment.ts';

interface Serverless {
  readonly serviceDir: string;
  readonly service: {
    getFunction(name: string): { readonly events: { readonly http?: object }[] };
    readonly resources: { readonly Resources: Record<string, { readonly Properties?: { Policies?: object[] } }> };
  };
  readonly classes: { readonly Error: new (message: string) => Error };
}

interface Lookup {
  readonly address: string;
  resolveVariable(name: string): Promise<unknown>;
}

/** Answers the `sheaf:` variables of `serverless.yml`, and lays out the functions' code and config under `build/`. */
export default class SheafPlugin {
  readonly #serverless: Serverless;
  #config: Config | undefined;
  #problem: string | undefined;

  readonly hooks = {
    initialize: (): void => {
      // Any other kind of error would be shown as a crash, with its stack.
      if (this.#problem) throw new this.#serverless.classes.Error(this.#problem);
      this.#admitPreflights();
      this.#addRights();
    },
    'before:package:createDeploymentArtifacts': (): void => this.#layOut(),
  };
  readonly configurationVariablesSources = { sheaf: { resolve: (lookup: Lookup) => this.#lookUp(lookup) } };

  constructor(serverless: Serverless, { param = [] }: { readonly param?: string | readonly string[] }) {
    this.#serverless = serverless;
    for (const [typed = ''] of [param].flat().map((text) => text.split('='))) {
      const meant = PARAMETERS.find((name) => name.toLowerCase() === typed.toLowerCase().replace(/[-_]/g, ''));
      if (meant && meant !== typed) this.#problem = `${typed}: is not a parameter; did you mean "${meant}"?`;
    }
  }

  #readConfig(): Config {
    this.#config ??= readConfig(resolve(this.#serverless.serviceDir, defaultConfigPath()));
    return this.#config;
  }

  async #lookUp({ address, resolveVariable }: Lookup): Promise<{ value: unknown }> {
    const parameters: Record<string, string | undefined> = {};
    for (const name of PARAMETERS) parameters[name] = String(await resolveVariable(`param:${name}, ""`)) || undefined;
    try {
      return { value: deploymentOf(this.#readConfig(), parameters)[address] };
    } catch (error) {
      // Thrown from here, it would be shown once for each variable.
      this.#problem ??= messageOf(error);
      return { value: deploymentOf(parseConfig({}), {})[address] };
    }
  }

  /** A browser's preflight carries no credentials, so with CORS on, OPTIONS gets a method without an authorizer. */
  #admitPreflights(): void {
    if (!this.#readConfig().cors) return;
    const { events } = this.#serverless.service.getFunction('gateway');
    events.push(
      ...events.flatMap(({ http }) => (http ? [{ http: { ...http, method: 'options', authorizer: undefined } }] : [])),
    );
  }

  #addRights(): void {
    for (const [role, Statement] of Object.entries(addedRights(this.#readConfig()))) {
      const policy = { PolicyName: 'config', PolicyDocument: { Version: '2012-10-17', Statement } };
      if (Statement.length > 0) this.#serverless.service.resources.Resources[role]?.Properties?.Policies?.push(policy);
    }
  }

  #layOut(): void {
    const folder = join(this.#serverless.serviceDir, 'build', 'sheaf');
    rmSync(folder, { recursive: true, force: true });
    cpSync(join(__dirname, 'lambda'), folder, { recursive: true });
    writeFileSync(
      join(folder, 'config.json'),
      JSON.stringify(withAdmin(this.#readConfig(), process.env.SHEAF_ADMIN_PASSWORD)),
    );
  }
}
