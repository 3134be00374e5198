import type { Call, Reply } from '../http/call.ts';
import type { Done } from '../routing/address.ts';

/** A call that may need something from an earlier one. */
export interface Step {
  readonly call: Call;
  /** Where it stands in the request, such as `requests[2]`. */
  readonly part?: string;
  /** Completes `call` from what earlier steps have learnt. It may throw a fault. */
  bind?(): Call;
  /** If `bind` changes the path, the start of it that stays. */
  readonly fixedPath?: string;
  /** The step whose address `bind` puts at the start of the path, and what follows that. */
  readonly reference?: { readonly step: Step; readonly suffix: string } | undefined;
  /** Notes what later steps need from this one, once it has succeeded. It may throw a fault. */
  learn?(done: Done): void;
}

/** A write that may still be in effect after a rollback. */
export interface Remainder {
  readonly part: string;
  readonly method: string;
  readonly uri: string;
  /** What it created or changed, if that is known. */
  readonly resource: string | undefined;
  readonly problem: string;
}

export interface Failure {
  readonly step: Step;
  /** Finer than the step's own, if the step was an inclusion. */
  readonly part: string;
  readonly call: Call;
  readonly reply: Reply;
  readonly unitId: string;
  /** Empty if, and only if, the rollback is known to be complete. */
  readonly remaining: readonly Remainder[];
}

export interface UnitResult {
  /** Of the steps that succeeded, even if they have been undone since. */
  readonly replies: ReadonlyMap<Step, Reply>;
  readonly failure?: Failure;
}

/** Runs steps in order, and undoes them if one fails. */
export type RunUnit = (steps: readonly [Step, ...Step[]], signal: AbortSignal) => Promise<UnitResult>;

/** Ends a unit's steps. */
export class StepFailed extends Error {
  constructor(
    readonly part: string,
    readonly call: Call,
    readonly reply: Reply,
  ) {
    super(`${part} failed`);
  }
}
