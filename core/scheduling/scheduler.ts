import type { Clock } from '../ports/clock.ts';
import { onAbort } from './abort.ts';
import { drain } from './drain.ts';
import { Queue } from './queue.ts';
import type { Semaphore } from './semaphore.ts';

/**
 * - `sequential`: each task starts when the one before has ended.
 * - `listed`: tasks overlap, and their results leave in the order in which the tasks were added.
 * - `finished`: tasks overlap, and their results leave as they finish.
 */
export type Order = 'sequential' | 'listed' | 'finished';

export interface Plan<Task, Result> {
  readonly order: Order;
  readonly semaphore: Semaphore;
  /** These tasks serve a task of another scheduler on the same semaphore, and so go first. */
  readonly nested?: boolean;
  /** Once it aborts, no more tasks start. */
  readonly signal: AbortSignal;
  readonly clock: Clock;
  /** May add more tasks. If it rejects, no more start and the reader gets the error at once. */
  run(task: Task): Promise<Result>;
  /** The bytes that a result holds until it is read. */
  weigh(result: Result): number;
  /** The tasks that must end first. They are added together with this one. */
  after?(task: Task): readonly Task[] | undefined;
}

/** No task starts while this much waits for a slow reader, or behind a slow task. */
export const MAX_HELD_BYTES = 4 * 1024 * 1024;

/** A write costs about as much as a call. So after one, results gather for this long, or until they fill a write. */
const GATHER_MS = 5;
const GATHER_BYTES = 64 * 1024;

interface TaskState<Task, Result> {
  readonly task: Task;
  /** Of two that are ready, the lower starts first. */
  rank: number;
  awaited: number;
  ended: { readonly result: Result } | undefined;
}

/** Runs tasks under a cap, and hands over in one group all the results that are ready together. */
export class Scheduler<Task, Result> implements AsyncIterable<Result[]> {
  /** Resolves when no task runs and none will. */
  readonly idle: Promise<void>;

  readonly #plan: Plan<Task, Result>;
  readonly #ready = new Queue<TaskState<Task, Result>>();
  /** Under `listed` order, those that became ready late, the lowest rank last. */
  readonly #freed: TaskState<Task, Result>[] = [];
  readonly #unreleased = new Queue<TaskState<Task, Result>>();
  readonly #dependants = new Map<Task, TaskState<Task, Result>[]>();
  #released: Result[] = [];
  #running = 0;
  #heldBytes = 0;
  /** Of those, the bytes that wait behind a task that has not ended. */
  #blockedBytes = 0;
  #added = 0;
  #queued = false;
  #gathering = false;
  #failure: { readonly error: unknown } | undefined;
  #wakeReader: (() => void) | undefined;
  #becomeIdle: () => void = () => {};

  constructor(plan: Plan<Task, Result>, tasks: readonly Task[]) {
    this.#plan = plan;
    const stopListening = onAbort(plan.signal, () => this.#advance());
    this.idle = new Promise((resolve) => {
      this.#becomeIdle = () => {
        stopListening();
        resolve();
      };
    });
    this.add(tasks);
  }

  add(tasks: readonly Task[]): void {
    const { order, after: afterOf } = this.#plan;
    const states = tasks.map(
      (task): TaskState<Task, Result> => ({ task, rank: -1, awaited: afterOf?.(task)?.length ?? 0, ended: undefined }),
    );
    const hasDependencies = states.some(({ awaited }) => awaited > 0);
    for (const state of order === 'listed' && hasDependencies ? dependenciesFirst(states, afterOf) : states) {
      state.rank = this.#added++;
      if (state.awaited === 0) this.#ready.push(state);
      else
        for (const other of afterOf?.(state.task) ?? [])
          if (!this.#dependants.get(other)?.push(state)) this.#dependants.set(other, [state]);
    }
    if (order === 'listed') for (const state of states) this.#unreleased.push(state);
    this.#advance();
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Result[]> {
    for (let stopGathering = (): void => {}; ; ) {
      while (!this.#isDue()) {
        await new Promise<void>((wake) => {
          this.#wakeReader = wake;
        });
      }
      stopGathering();
      if (this.#failure) throw this.#failure.error;
      const results = this.#released;
      if (results.length === 0) return;
      this.#released = [];
      this.#gathering = true;
      if (!this.#isOver()) {
        stopGathering = this.#plan.clock.after(GATHER_MS, () => {
          this.#gathering = false;
          this.#advance();
        });
      }
      yield results;
      for (const result of results) this.#heldBytes -= this.#plan.weigh(result);
      this.#advance();
    }
  }

  /** Lets the first results gather too. Resolves to whether all tasks have ended meanwhile, with few enough bytes for one write. */
  async endsAtOnce(): Promise<boolean> {
    if (!this.#isOver()) {
      this.#gathering = true;
      await new Promise<void>((wake) => {
        const stopGathering = this.#plan.clock.after(GATHER_MS, wake);
        this.#wakeReader = () => {
          stopGathering();
          wake();
        };
      });
      this.#gathering = false;
    }
    return this.#isOver() && !this.#failure && this.#heldBytes < GATHER_BYTES;
  }

  /** The reader has been given the last result. */
  get isDrained(): boolean {
    return this.#isOver() && !this.#failure && this.#released.length === 0;
  }

  /** For tasks that keep their results themselves. */
  drained(): Promise<void> {
    return drain(this);
  }

  #isStopped(): boolean {
    return this.#failure !== undefined || this.#plan.signal.aborted;
  }

  #isNoneReady(): boolean {
    return this.#ready.isEmpty() && this.#freed.length === 0;
  }

  #isOver(): boolean {
    return this.#running === 0 && (this.#isNoneReady() || this.#isStopped());
  }

  /** Whether the reader should go on. */
  #isDue(): boolean {
    if (this.#failure || this.#isOver()) return true;
    return this.#released.length > 0 && (!this.#gathering || this.#heldBytes >= GATHER_BYTES);
  }

  #mayStart(): boolean {
    if (this.#isNoneReady() || this.#isStopped()) return false;
    if (this.#running > 0 && this.#plan.order === 'sequential') return false;
    // If all that is held waits for a task that has not started, only starting it can make room.
    return this.#heldBytes < MAX_HELD_BYTES || (this.#running === 0 && this.#blockedBytes === this.#heldBytes);
  }

  #advance(): void {
    const { semaphore, nested = false } = this.#plan;
    while (!this.#queued && this.#mayStart()) {
      if (semaphore.tryAcquire()) {
        this.#start();
      } else {
        this.#queued = true;
        semaphore.enqueue(this.#granted, nested);
      }
    }
    if (this.#isOver()) this.#becomeIdle();
    if (this.#isDue()) {
      this.#wakeReader?.();
      this.#wakeReader = undefined;
    }
  }

  readonly #granted = (): void => {
    this.#queued = false;
    if (this.#mayStart()) this.#start();
    else this.#plan.semaphore.release();
    this.#advance();
  };

  #start(): void {
    const isFreedFirst = (this.#freed.at(-1)?.rank ?? Infinity) < (this.#ready.peek()?.rank ?? Infinity);
    const state = (isFreedFirst ? this.#freed.pop() : undefined) ?? this.#ready.shift();
    this.#running++;
    this.#plan.run(state.task).then(
      (result) => {
        this.#record(state, result);
        this.#end();
      },
      (error: unknown) => {
        this.#failure ??= { error };
        this.#end();
      },
    );
  }

  #record(state: TaskState<Task, Result>, result: Result): void {
    this.#heldBytes += this.#plan.weigh(result);
    if (this.#plan.order === 'listed') {
      state.ended = { result };
      this.#blockedBytes += this.#plan.weigh(result);
      for (let head = this.#unreleased.peek(); head?.ended; head = this.#unreleased.peek()) {
        this.#released.push(head.ended.result);
        this.#blockedBytes -= this.#plan.weigh(head.ended.result);
        this.#unreleased.shift();
      }
    } else {
      this.#released.push(result);
    }
    if (this.#dependants.size === 0) return;
    for (const dependant of this.#dependants.get(state.task) ?? []) {
      if (--dependant.awaited > 0) continue;
      if (this.#plan.order !== 'listed') this.#ready.push(dependant);
      else this.#freed.splice(this.#freed.findLastIndex(({ rank }) => rank > dependant.rank) + 1, 0, dependant);
    }
  }

  #end(): void {
    this.#running--;
    this.#plan.semaphore.release();
    this.#advance();
  }
}

/** In their order, but each task after those that it waits for. With a stack of its own, as a chain may be long. */
function dependenciesFirst<Task, State extends { readonly task: Task }>(
  states: readonly State[],
  afterOf: Plan<Task, unknown>['after'],
): State[] {
  const stateOf = new Map(states.map((state) => [state.task, state]));
  const [opened, ordered] = [new Set<State>(), new Set<State>()];
  const stack = states.toReversed();
  for (let state = stack.pop(); state; state = stack.pop()) {
    if (opened.has(state)) ordered.add(state);
    else
      stack.push(
        state,
        ...(afterOf?.(state.task) ?? [])
          .flatMap((task) => stateOf.get(task) ?? [])
          .filter((other) => !opened.has(other))
          .reverse(),
      );
    opened.add(state);
  }
  return [...ordered];
}
