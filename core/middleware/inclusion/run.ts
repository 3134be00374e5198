import { keysIn } from '../../http/idempotency-key.ts';
import { type ExpandStep, type RunPorts, runUnit } from '../../unit/run.ts';
import type { Step, UnitResult } from '../../unit/step.ts';
import { bodyWith } from '../../unit/undo/document.ts';
import { include } from './include.ts';
import { type Inclusion, inclusionOf } from './parse.ts';

/** Runs a unit in which any step may be an inclusion. */
export function runWithInclusions(
  steps: readonly [Step, ...Step[]],
  signal: AbortSignal,
  ports: RunPorts,
): Promise<UnitResult> {
  const expand: ExpandStep = ({ call, part }) => {
    const inclusion = ports.disabledDialects.includes('inclusion')
      ? undefined
      : inclusionOf(call, ports.router, ports.limits);
    if (inclusion) call.scope.sharedKeys.push(...keysIn(call.headers));
    return (
      inclusion && {
        steps: stepsOf(inclusion, part ?? 'data'),
        perform: (unit, isLastWrite) => include(unit, inclusion, part, isLastWrite, ports.router),
      }
    );
  };
  return runUnit(steps, signal, ports, expand);
}

/** The root, its children, and the PATCH that gives the root its references to them. */
function stepsOf({ root, children, references }: Inclusion, part: string): Step[] {
  const first: Step = { part, call: root };
  if (references.size === 0) return [first, ...children];
  const body = Buffer.from(bodyWith(new Map([...references.keys()].map((name) => [name, 'null'])), []));
  return [
    first,
    ...children,
    { part: `${part}.attributes`, call: { ...root, method: 'PATCH', body }, reference: { step: first, suffix: '' } },
  ];
}
