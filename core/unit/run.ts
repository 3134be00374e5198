import type { DialectName, Limits, Service } from '../config/schema.ts';
import { type Call, type Reply, replyOf } from '../http/call.ts';
import { Fault, faultOf } from '../http/errors.ts';
import { isRead } from '../http/forwarding.ts';
import { logCause } from '../ports/log.ts';
import type { Done } from '../routing/address.ts';
import type { Router } from '../routing/router.ts';
import { disabled, routeFor } from '../upstream/dispatch.ts';
import { checkUndoable, knownCall } from './checks.ts';
import type { Step, UnitResult } from './step.ts';
import { StepFailed } from './step.ts';
import type { UnitPorts } from './undo/rollback.ts';
import { undoRuleOf } from './undo/rule.ts';
import { Unit } from './unit.ts';

export interface RunPorts extends UnitPorts {
  readonly services: readonly Service[];
  readonly limits: Limits;
  readonly disabledDialects: readonly DialectName[];
}

/** A step that stands for several writes, as an inclusion does. They all join the step's unit. */
export interface CompoundStep {
  /** Its writes, as far as they are known in advance. */
  readonly steps: readonly Step[];
  perform(unit: Unit, isLastWrite: boolean): Promise<Done>;
}

export type ExpandStep = (step: Step) => CompoundStep | undefined;

/** Performs all the steps or, as far as that can be known, none. */
export async function runUnit(
  steps: readonly [Step, ...Step[]],
  signal: AbortSignal,
  ports: RunPorts,
  expand: ExpandStep,
): Promise<UnitResult> {
  const { router, services, limits, log } = ports;
  let [step] = steps;
  const { scope } = step.call;
  const unit = new Unit(step.call, signal, ports);
  const replies = new Map<Step, Reply>();
  const partOf = ({ part }: Step): string => part ?? 'data';

  try {
    const all: Step[] = [];
    const lastWrite = steps.findLast(({ call }) => !isRead(call));
    for (step of steps) {
      const calls = expand(step)?.steps ?? [step];
      const known = mayChangeRoute(step, services) ? [] : calls.filter(({ reference }) => !reference);
      for (const { part, call } of known) checkRoute(part ?? 'data', call, router);
      for (const one of ports.authorize ? calls : []) {
        const call = knownCall(one, router);
        if (call) await unit.authorized(partOf(one), call);
      }
      all.push(...calls);
    }
    [step] = steps;
    checkUndoable(all, router, limits.maxUnitCalls);

    for (step of steps) {
      const isLast = step === lastWrite;
      const call = step.bind?.() ?? step.call;
      const done = await (expand({ ...step, call })?.perform(unit, isLast) ?? unit.perform(partOf(step), call, isLast));
      step.learn?.(done);
      replies.set(step, done.reply);
    }
    await unit.commit();
    scope.stats.units.push('committed');
    return { replies };
  } catch (error) {
    const failed =
      error instanceof StepFailed ? error : new StepFailed(partOf(step), step.call, replyOf(faultOf(error)));
    const { part, call, reply } = failed;
    if (reply.fault) logCause(log, scope.id, reply.fault);
    const remaining = await unit.rollBack();
    scope.stats.units.push(remaining.length === 0 ? 'rolled_back' : 'incomplete');
    return { replies, failure: { step, part, call, reply, unitId: unit.id, remaining } };
  }
}

const mayChangeRoute = ({ fixedPath }: Step, services: readonly Service[]): boolean =>
  fixedPath !== undefined &&
  services.some(({ routes }) => routes.some(({ prefix }) => prefix?.startsWith(fixedPath) ?? true));

/** A PATCH or PUT needs a GET before it. */
function checkRoute(part: string, call: Call, router: Router): void {
  const isUpdate = (call.method === 'PATCH' || call.method === 'PUT') && undoRuleOf(call, router).kind === 'snapshot';
  for (const needed of isUpdate ? [call, { ...call, method: 'GET' }] : [call]) {
    const match = routeFor(router, needed);
    const refusal = match instanceof Fault ? match : disabled(match);
    if (refusal) throw new StepFailed(part, needed, replyOf(refusal));
  }
}
