import type { Call } from '../http/call.ts';
import { Fault } from '../http/errors.ts';
import { isRead, methodOverrides } from '../http/forwarding.ts';
import { rawJsonOf } from '../json/body.ts';
import type { Step } from './step.ts';

/** Refuses, before anything is sent, a unit with a write that could not be undone. */
export function checkUndoable(steps: readonly Step[], limit: number): void {
  if (steps.length > limit)
    throw new Fault('invalidField', `a unit has ${steps.length} calls, and the limit is ${limit}`);
  const writes = steps.filter(({ call }) => !isRead(call));
  for (const step of writes) {
    const problem = whyNotUndoable(step.call, step === writes.at(-1));
    if (problem) throw new Fault('conflictingFields', `${step.part}: ${problem}`);
  }
}

function whyNotUndoable(call: Call, isLast: boolean): string | undefined {
  if (methodOverrides(call).length > 0) return 'a write in a unit must not override its method';
  switch (call.method) {
    case 'POST':
    case 'PUT':
      return undefined;
    case 'PATCH':
      return call.body.length === 0 || rawJsonOf(call)?.startsWith('{')
        ? undefined
        : 'a PATCH can be undone only if its body is a JSON object';
    case 'DELETE':
      return isLast ? undefined : 'a DELETE cannot be undone, so it must be the last write';
    default:
      return `a ${call.method} cannot be undone`;
  }
}
