import type { Call } from '../http/call.ts';
import { Fault } from '../http/errors.ts';
import { isRead } from '../http/forwarding.ts';
import { pathOf } from '../http/uri.ts';
import { below, inCollection } from '../routing/address.ts';
import { resourceFor } from '../routing/resource.ts';
import type { Router } from '../routing/router.ts';
import { filled } from '../routing/template.ts';
import type { Step } from './step.ts';
import { UNKNOWN, type UndoRule, undoRuleOf } from './undo/rule.ts';

/** Refuses, before anything is sent, a unit with a write that could not be undone. */
export function checkUndoable(steps: readonly Step[], router: Router, limit: number): void {
  if (steps.length > limit)
    throw new Fault('invalidField', `a unit has ${steps.length} calls, and the limit is ${limit}`);
  const writes = steps.filter(({ call }) => !isRead(call));
  for (const step of writes)
    checkRule(undoRuleOf(likelyCall(step, router), router), step.part ?? 'data', step === writes.at(-1));
}

export function checkRule(rule: UndoRule, part: string, isLast: boolean): void {
  if (rule.kind === 'forbidden') throw new Fault('conflictingFields', `${part}: ${rule.problem}`);
  if (rule.kind === 'none' && !isLast)
    throw new Fault(
      'conflictingFields',
      `${part}: ${rule.problem}, so it must be the last write; to allow it, ${rule.advice}`,
    );
}

/** A step's call, with the address that its reference will most likely stand for. */
export function likelyCall(step: Step, router: Router): Call {
  // From the far end, as a chain of references may be as long as the batch.
  const chain = [step];
  for (let next = step.reference?.step; next; next = next.reference?.step) chain.unshift(next);
  let { call } = chain[0] ?? step;
  for (const { call: own, reference } of chain.slice(1))
    call = { ...own, uri: below(likelyAddress(call, router), reference?.suffix ?? '') };
  return call;
}

export function likelyAddress(call: Call, router: Router): string {
  if (call.method !== 'POST') return pathOf(call.uri);
  const service = router(call.method, call.uri)?.service;
  const match = service && resourceFor(service, call);
  return (
    (match && filled(match.resource.item, (_, index) => match.values[index] ?? UNKNOWN)) ??
    inCollection(pathOf(call.uri), UNKNOWN)
  );
}

/** A step's call, if its address does not depend on a reply that is still to come. */
export function knownCall(step: Step, router: Router): Call | undefined {
  if (step.fixedPath !== undefined && !step.reference) return undefined;
  const call = likelyCall(step, router);
  const unknown = step.reference ? /[/('=]_(?:[/)',?]|$)/ : step.bind ? undefined : /\/this\//;
  return unknown?.test(call.uri) ? undefined : call;
}
