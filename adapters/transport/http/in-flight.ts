import { onAbort } from '../../../core/scheduling/abort.ts';

/*
 * A timer and an abort listener for each call would show in its cost. So the calls under way stand in one list, which
 * one timer and one listener for each signal go through.
 */

export interface Watched {
  readonly signal: AbortSignal;
  /** In milliseconds since the epoch. It may be put off at any time. */
  readonly dueAt: number;
  /** Its place in the list. */
  place: number;
  /** It must put `dueAt` off, or call `unwatch`. */
  onTimeout(): void;
  onAbort(): void;
}

const watched: Watched[] = [];
const heard = new WeakSet<AbortSignal>();
/** While a call is under way, it keeps the process alive. */
let timer: NodeJS.Timeout | undefined;
let firesAt = Infinity;

export function watch(call: Watched): void {
  const { signal } = call;
  call.place = watched.push(call) - 1;
  if (call.dueAt < firesAt) fireAt(call.dueAt);
  else if (call.place === 0) timer?.ref();
  if (heard.has(signal)) return;
  heard.add(signal);
  onAbort(signal, () => {
    for (const other of watched.filter((one) => one.signal === signal)) other.onAbort();
  });
}

export function unwatch(call: Watched): void {
  const last = watched.pop();
  if (last && last !== call) {
    last.place = call.place;
    watched[call.place] = last;
  }
  if (watched.length === 0) timer?.unref();
}

function fireAt(time: number): void {
  clearTimeout(timer);
  firesAt = time;
  timer = setTimeout(fire, Math.max(1, time - Date.now()));
}

function fire(): void {
  const now = Date.now();
  [timer, firesAt] = [undefined, Infinity];
  for (const call of watched.filter(({ dueAt }) => dueAt <= now)) call.onTimeout();
  if (watched.length > 0) fireAt(watched.reduce((first, { dueAt }) => Math.min(first, dueAt), Infinity));
}
