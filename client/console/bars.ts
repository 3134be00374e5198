import type { Span } from '../../core/http/trace.ts';
import type { Result } from './results.ts';

export const KINDS = {
  dependency: 'waiting for a dependency',
  permit: 'waiting for a slot',
  gateway: 'in the gateway',
  call: 'at the service',
  error: 'failed',
  retry: 'retry',
  snapshot: 'snapshot',
  undo: 'undo',
  unlisted: 'more calls',
} as const;

export interface Bar {
  readonly kind: keyof typeof KINDS;
  readonly start: number;
  readonly end: number;
  readonly what?: string;
}

export const barOf = ({ kind, method, uri, status, start, end }: Span): Bar => ({
  kind: kind === 'call' && status >= 400 ? 'error' : kind,
  start,
  end,
  what: `${method} ${uri}, ${status}`,
});

const { compare } = new Intl.Collator('en', { numeric: true });

export const spansOf = ({ timing }: Result): Span[] =>
  (timing?.spans ?? []).toSorted((a, b) => a.start - b.start || compare(a.uri, b.uri));

/** The bars from when a call could have been sent until it was. `permitted` is when it had a slot, if that is known. */
export type Delay = (ready: number, sent: number, permitted?: number) => Bar[];

/**
 * A call has waited for a slot only if all slots were seen taken meanwhile, and only until one became free. Any other
 * delay is the gateway's: its own work, an authorizer, a unit's journal, or a service's `maxConcurrency`.
 */
export function delaysIn(results: readonly Result[], slots: number): Delay {
  const changes = results
    .flatMap(spansOf)
    .flatMap(({ start, end }) => [
      { at: start, by: 1 },
      { at: end, by: -1 },
    ])
    .sort((a, b) => a.at - b.at || a.by - b.by);
  let inFlight = 0;
  const ends = changes.flatMap(({ at, by }) => {
    inFlight += by;
    return by < 0 ? [{ at, wasFull: inFlight + 1 >= slots }] : [];
  });
  return (ready, sent, permitted = sent) => {
    const meanwhile = ends.filter(({ at }) => at > ready && at <= permitted);
    const freed = meanwhile.some(({ wasFull }) => wasFull) ? (meanwhile.at(-1)?.at ?? ready) : ready;
    return [
      { kind: 'permit', start: ready, end: freed },
      { kind: 'gateway', start: freed, end: sent },
    ];
  };
}

/** What comes before a result's first request. A unit starts as a whole, and then each call waits for the one before. */
export function waitsOf(result: Result, results: readonly Result[], delay: Delay): Bar[] {
  const unit = result.unit === undefined ? [result] : results.filter((other) => other.unit === result.unit);
  const ready = Math.max(...unit.map(({ timing }) => timing?.ready ?? 0));
  const sent = spansOf(result)[0]?.start;
  if (sent === undefined) return [{ kind: 'dependency', start: 0, end: ready }];
  const earlier = unit.slice(0, unit.indexOf(result)).flatMap(spansOf);
  const turn = Math.max(ready, ...earlier.map(({ end }) => end).filter((end) => end <= sent));
  return [{ kind: 'dependency', start: 0, end: turn }, ...delay(turn, sent, result.timing?.start)];
}
