import { type ExpandStep, type RunPorts, runUnit } from '../../unit/run.ts';
import type { Step, UnitResult } from '../../unit/step.ts';
import { include } from './include.ts';
import { inclusionOf } from './parse.ts';

/** Runs a unit in which any step may be an inclusion. */
export function runWithInclusions(
  steps: readonly [Step, ...Step[]],
  signal: AbortSignal,
  ports: RunPorts,
): Promise<UnitResult> {
  const expand: ExpandStep = ({ call, part }) => {
    const inclusion = inclusionOf(call, ports.router, ports.limits);
    return (
      inclusion && {
        steps: [{ part: part ?? 'data', call: inclusion.root }, ...inclusion.children],
        perform: (unit) => include(unit, inclusion, part),
      }
    );
  };
  return runUnit(steps, signal, ports, expand);
}
