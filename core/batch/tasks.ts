import type { Entry } from './dialect.ts';

/** What the scheduler runs: one call, or the calls of one unit. */
export interface Task {
  readonly index: number;
  readonly entries: [Entry, ...Entry[]];
  /** The tasks that must succeed first. */
  needs: readonly Task[] | undefined;
  /** Those, and the ones that must only have ended. */
  after: readonly Task[] | undefined;
  failed: boolean;
}

export function tasksOf(entries: readonly Entry[]): Task[] {
  const tasks: Task[] = [];
  const units = new Map<string | undefined, Task>();
  for (const entry of entries) {
    const unit = units.get(entry.unit);
    if (unit) {
      unit.entries.push(entry);
      continue;
    }
    const task: Task = { index: tasks.length, entries: [entry], needs: undefined, after: undefined, failed: false };
    tasks.push(task);
    if (entry.unit !== undefined) units.set(entry.unit, task);
  }
  if (entries.some(({ after, follows }) => after?.length || follows?.length)) link(tasks);
  return tasks;
}

function link(tasks: readonly Task[]): void {
  const taskOf = new Map(tasks.flatMap((task) => task.entries.map((entry) => [entry, task] as const)));
  for (const task of tasks) {
    const others = (entries: readonly Entry[]): Task[] =>
      [...new Set(entries.flatMap((entry) => taskOf.get(entry) ?? []))].filter((other) => other !== task);
    task.needs = others(task.entries.flatMap(({ after = [] }) => after));
    task.after = others(task.entries.flatMap(({ after = [], follows = [] }) => [...after, ...follows]));
  }
}
