import type { Entry } from '../../../batch/dialect.ts';
import type { Config } from '../../../config/schema.ts';
import type { Call } from '../../../http/call.ts';
import { headerOf } from '../../../http/headers.ts';
import type { Span } from '../../../http/trace.ts';
import { pathOf } from '../../../http/uri.ts';

export const TIMINGS_HEADER = 'sheaf-timings';

export const wantsTimings = ({ headers }: Call, config: Config): boolean =>
  config.console && headerOf(headers, TIMINGS_HEADER) === 'true';

/** A result's `timing`. Times are in milliseconds since the batch was decoded. */
export interface Timing {
  /** What it depends on has ended. */
  readonly ready: number;
  /** It has a permit. */
  readonly start: number;
  readonly end: number;
  readonly calls: number;
  readonly serviceMs: number;
  readonly spans: readonly Span[];
}

/** Takes each result as it is made. */
export function timer(origin: number): (entry: Entry, finishedAt: number) => Timing | undefined {
  const ends = new Map<Entry, number>();
  return (entry, finishedAt) => {
    const { trace } = entry.call;
    if (!trace) return undefined;
    const start = (trace.startedAt ?? finishedAt) - origin;
    const ready = Math.min(start, Math.max(0, ...(entry.after ?? []).map((other) => ends.get(other) ?? 0)));
    ends.set(entry, finishedAt - origin);
    // A query may hold a credential.
    const spans = trace.spans.map((span) => ({
      ...span,
      uri: pathOf(span.uri),
      start: span.start - origin,
      end: span.end - origin,
    }));
    return { ready, start, end: finishedAt - origin, calls: trace.calls, serviceMs: trace.serviceMs, spans };
  };
}
