import type { Entry } from './dialect.ts';

/** What the scheduler runs: one call, or the calls of one unit. */
export interface Task {
  readonly entries: [Entry, ...Entry[]];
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
    const task: Task = { entries: [entry], after: undefined, failed: false };
    tasks.push(task);
    if (entry.unit !== undefined) units.set(entry.unit, task);
  }
  if (entries.some(({ after }) => after?.length)) link(tasks);
  return tasks;
}

function link(tasks: readonly Task[]): void {
  const taskOf = new Map(tasks.flatMap((task) => task.entries.map((entry) => [entry, task] as const)));
  for (const task of tasks) {
    const others = new Set(task.entries.flatMap(({ after = [] }) => after.flatMap((entry) => taskOf.get(entry) ?? [])));
    others.delete(task);
    task.after = [...others];
  }
}
