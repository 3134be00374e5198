import { cpus } from 'node:os';
import { suggest } from '../core/json/validation.ts';
import type { Finding } from './measure.ts';
import { Rig } from './rig.ts';
import { authorizer, peers, routes, sizes, small } from './scenarios/cpu.ts';
import { jobs } from './scenarios/jobs.ts';
import { deployed, functions } from './scenarios/lambda.ts';
import { latency } from './scenarios/latency.ts';
import { peaks, slowReader, soak } from './scenarios/memory.ts';

const scenarios = new Map(
  Object.entries({
    peers,
    small,
    functions,
    deployed,
    authorizer,
    sizes,
    routes,
    latency,
    peaks,
    slowReader,
    soak,
    jobs,
  }),
);

function rowOf({ what, value, unit, atMost, detail = '' }: Finding): string {
  const shown = (number: number): string => `${Number(number.toFixed(number < 10 ? 2 : 0))} ${unit}`.trim();
  const target = atMost === undefined ? '' : `${shown(atMost)}, ${value <= atMost ? 'met' : 'MISSED'}`;
  return `| ${what} | ${shown(value)} | ${target} | ${detail} |`;
}

const names = process.argv.length > 2 ? process.argv.slice(2) : [...scenarios.keys()];
const chosen = names.map((name) => {
  const scenario = scenarios.get(name);
  if (scenario) return scenario;
  console.error(`no scenario is called "${name}"; ${suggest(name, [...scenarios.keys()])}`);
  return process.exit(2);
});

const rig = new Rig();
await rig.prepare();
console.log(`Node ${process.version} on ${cpus().length} cores of ${cpus()[0]?.model}\n`);
console.log('| Measure | Result | At most | Detail |\n|---|---|---|---|');
for (const scenario of chosen) for (const finding of await rig.run(scenario)) console.log(rowOf(finding));
