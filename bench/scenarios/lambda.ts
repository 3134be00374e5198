import { execFile } from 'node:child_process';
import { cpSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { parseConfig } from '../../core/config/parse.ts';
import { alternate, cpuPerCall, type Finding, ratio } from '../measure.ts';
import type { Rig } from '../rig.ts';
import { CAP, submit } from '../work.ts';

const FUNCTION_CONFIG = { services: [{ name: 'bench', function: 'f', routes: [{ prefix: '/' }] }] };

const exec = promisify(execFile);

/** Gateways as they are deployed: the packaged bundle, given events in a process of its own. */
export async function deployed(rig: Rig): Promise<Finding[]> {
  const env = { ...process.env, ...rig.env };
  cpSync('serverless.yml', join(rig.folder, 'serverless.yml'));
  symlinkSync(resolve('dist'), join(rig.folder, 'dist'));
  writeFileSync(join(rig.folder, 'sheaf.yml'), JSON.stringify(rig.config));
  await exec(resolve('node_modules/.bin/serverless'), ['package'], {
    cwd: rig.folder,
    env: { ...env, SHEAF_CONFIG: '' },
  });

  const invoke = async (bundle: string, ...counts: number[]): Promise<{ firstResultMs: number; cpuUs: number }> => {
    const { stdout } = await exec(process.execPath, [rig.pathOf('invoke'), rig.pathOf(bundle), ...counts.map(String)], {
      env,
      maxBuffer: Infinity,
    });
    return JSON.parse(stdout.trimEnd().split('\n').at(-1) ?? '');
  };
  const [sheaf, plain] = ['build/sheaf/gateway', 'plain-handler'];
  // The same package, with a function in place of the service.
  cpSync(join(rig.folder, 'build/sheaf'), join(rig.folder, 'build/function'), { recursive: true });
  writeFileSync(join(rig.folder, 'build/function/config.json'), JSON.stringify(parseConfig(FUNCTION_CONFIG)));
  const cold = await alternate(21, {
    toFunction: async () => (await invoke('build/function/gateway')).firstResultMs,
    plainToFunction: async () => (await invoke('plain-function-handler')).firstResultMs,
    sheaf: async () => (await invoke(sheaf)).firstResultMs,
    plain: async () => (await invoke(plain)).firstResultMs,
  });
  const warm = await alternate(3, {
    sheaf: async () => (await invoke(sheaf, 100, 200, 100)).cpuUs / 10_000,
    plain: async () => (await invoke(plain, 100, 200, 100)).cpuUs / 10_000,
  });
  return [
    ratio('Cold start to first result, against a plain handler', cold.sheaf, cold.plain, 'ms', 0.35),
    ratio(
      'The same for a function, against a plain handler that invokes one',
      cold.toFunction,
      cold.plainToFunction,
      'ms',
      0.8,
    ),
    ratio('CPU per call as deployed, against a plain handler', warm.sheaf, warm.plain, 'µs'),
    {
      what: 'Connections for 100 invocations of 100 calls',
      value: await rig.connectionsFor(() => invoke(sheaf, 100, 0, 100)),
      unit: '',
      atMost: CAP,
    },
    {
      what: 'Deployment zip',
      value: statSync(join(rig.folder, '.serverless/sheaf.zip')).size / 1e6,
      unit: 'MB',
      atMost: 1.5,
    },
  ];
}

/** Calls whose service is a function. */
export async function functions(rig: Rig): Promise<Finding[]> {
  const gateway = await rig.sheaf(FUNCTION_CONFIG);
  let sheaf = async (): Promise<number> => NaN;
  const connections = await rig.connectionsFor(async () => {
    sheaf = await cpuPerCall(gateway, submit(100), 2000);
  });
  const subjects = { sheaf, floor: await cpuPerCall(await rig.program('sdk-floor'), submit(100), 2000) };
  await alternate(4, subjects);
  const cpu = await alternate(11, subjects);
  return [
    ratio('CPU per call to a function, against a bare SDK loop', cpu.sheaf, cpu.floor, 'µs', 0.5),
    { what: 'Connections to Lambda for 6,000 calls', value: connections, unit: '', atMost: CAP },
  ];
}
