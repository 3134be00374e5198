import { cpSync, existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { defaultConfigPath, readConfig } from '../adapters/config-file.ts';
import { parseConfig } from '../core/config/parse.ts';
import type { Config } from '../core/config/schema.ts';
import { warningsOf } from '../core/config/warnings.ts';
import { messageOf } from '../core/http/errors.ts';
import { printable } from '../core/json/validation.ts';
import { withAdmin } from '../core/management/semp/password.ts';
import { addCorsResponses, type Resources, throttleManagement } from './deployment/api-gateway.ts';
import { throttleExistingStage } from './deployment/existing-stage.ts';
import { JOB_ENVIRONMENT, JOB_RIGHTS, jobResources, WORKER } from './deployment/jobs.ts';
import { hasManagedConfig } from './deployment/managed-config.ts';
import { addedRights, deploymentOf, PARAMETERS } from './deployment/variables.ts';

interface Serverless {
  readonly serviceDir: string;
  readonly service: {
    readonly provider: { readonly compiledCloudFormationTemplate: { readonly Resources: Resources } };
    readonly functions: Record<string, { readonly name: string; readonly vpc?: unknown; environment?: object }>;
    getFunction(name: string): { readonly name: string; readonly events: { readonly http?: object }[] };
    readonly resources: { readonly Resources: Record<string, { readonly Properties?: { Policies?: object[] } }> };
  };
  getProvider(name: 'aws'): { getAwsSdkV3Config(): Promise<object>; readonly naming: { getStackName(): string } };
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
  /** The parameter `management` is `off`: the deployment is meant to have no user. */
  #mayDropManagement = false;

  readonly hooks = {
    initialize: (): void => {
      // Any other kind of error would be shown as a crash, with its stack.
      if (this.#problem) this.#refuse(this.#problem);
      for (const warning of warningsOf(this.#readConfig())) console.error(printable(`sheaf: note: ${warning}`));
      this.#admitPreflights();
      this.#addRights(addedRights(this.#readConfig()), 'config');
      if (this.#readConfig().jobs) this.#addJobs();
    },
    'before:package:createDeploymentArtifacts': (): void => this.#layOut(),
    'before:deploy:function:packageFunction': (): void => this.#layOut(),
    'before:package:finalize': (): void => {
      const { Resources } = this.#serverless.service.provider.compiledCloudFormationTemplate;
      const { cors } = this.#readConfig();
      throttleManagement(Resources);
      if (cors) addCorsResponses(Resources, cors);
    },
    'before:aws:deploy:deploy:createStack': (): Promise<void> => this.#checkManagedConfig(),
    'after:aws:deploy:deploy:createStack': async (): Promise<void> => {
      const aws = this.#serverless.getProvider('aws');
      const { Resources } = this.#serverless.service.provider.compiledCloudFormationTemplate;
      await throttleExistingStage(Resources, aws.naming.getStackName(), await aws.getAwsSdkV3Config());
    },
    'before:deploy:function:deploy': (): Promise<void> => this.#checkManagedConfig(),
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
    this.#mayDropManagement = parameters.management === 'off';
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

  #addJobs(): void {
    const { functions, resources } = this.#serverless.service;
    const { gateway, recovery } = functions;
    for (const own of [gateway, recovery]) if (own) own.environment = { ...own.environment, ...JOB_ENVIRONMENT };
    const environment = { SHEAF_SECRET_ID: { Ref: 'SecretKey' }, ...JOB_ENVIRONMENT };
    functions.worker = {
      ...WORKER,
      name: gateway?.name.replace(/(?:-gateway)?$/, '-worker') ?? '',
      vpc: gateway?.vpc,
      environment,
    };
    Object.assign(
      resources.Resources,
      jobResources(this.#readConfig(), resources.Resources.GatewayRole?.Properties ?? {}),
    );
    this.#addRights(JOB_RIGHTS, 'jobs');
  }

  #addRights(rights: Readonly<Record<string, readonly object[]>>, PolicyName: string): void {
    for (const [role, Statement] of Object.entries(rights)) {
      const policy = { PolicyName, PolicyDocument: { Version: '2012-10-17', Statement } };
      if (Statement.length > 0) this.#serverless.service.resources.Resources[role]?.Properties?.Policies?.push(policy);
    }
  }

  #refuse(problem: string): never {
    throw new this.#serverless.classes.Error(printable(problem));
  }

  #configFile(): string {
    return join(this.#serverless.serviceDir, 'build', 'sheaf', 'config.json');
  }

  #wasPackagedWithUser(): boolean {
    return existsSync(this.#configFile()) && JSON.parse(readFileSync(this.#configFile(), 'utf8')).users.length > 0;
  }

  /** A gateway without a user does not read the managed config, so a service that was disabled there would be live again. */
  async #checkManagedConfig(): Promise<void> {
    if (this.#mayDropManagement || this.#wasPackagedWithUser() || this.#readConfig().users.length > 0) return;
    const { name } = this.#serverless.service.getFunction('gateway');
    const isManaged = await hasManagedConfig(name, await this.#serverless.getProvider('aws').getAwsSdkV3Config()).catch(
      (error: unknown) =>
        this.#refuse(`Whether the stack has a managed config cannot be read (${messageOf(error)}). ${NO_USER}`),
    );
    if (isManaged) this.#refuse(`The stack has changes that were made through the management API. ${NO_USER}`);
  }

  #layOut(): void {
    const config = withAdmin(this.#readConfig(), process.env.SHEAF_ADMIN_PASSWORD);
    if (config.users.length === 0 && this.#wasPackagedWithUser() && !this.#mayDropManagement)
      this.#refuse(`The last package had a management user. ${NO_USER}`);
    const folder = dirname(this.#configFile());
    rmSync(folder, { recursive: true, force: true });
    cpSync(join(__dirname, 'lambda'), folder, { recursive: true });
    writeFileSync(this.#configFile(), JSON.stringify(config));
  }
}

const NO_USER =
  'This deployment has no user, and would ignore the managed config. Set SHEAF_ADMIN_PASSWORD or, if that is meant, add --param management=off';
