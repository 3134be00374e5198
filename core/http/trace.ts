/** One request to a service. Times are in milliseconds since the epoch. */
export interface Span {
  readonly kind: 'call' | 'retry' | 'snapshot' | 'undo';
  readonly method: string;
  readonly uri: string;
  readonly status: number;
  readonly start: number;
  readonly end: number;
}

/** All that was sent for one call of a batch. There is one only if the caller has asked for timings. */
export interface Trace {
  /** When the scheduler gave it a permit. */
  startedAt: number | undefined;
  /** The first of them. */
  readonly spans: Span[];
  /** Of the caller's own calls, as opposed to Sheaf's: their number, and their time at the services. */
  calls: number;
  serviceMs: number;
  /** The requests that have failed, by which a retry is known. */
  readonly failed: Set<string>;
}

const MAX_SPANS = 200;

export const newTrace = (): Trace => ({ startedAt: undefined, spans: [], calls: 0, serviceMs: 0, failed: new Set() });

export function addSpan(trace: Trace, role: 'write' | 'snapshot' | 'undo' | undefined, span: Omit<Span, 'kind'>): void {
  const request = `${span.method} ${span.uri}`;
  const isRepeat = role === undefined && trace.failed.has(request);
  if (span.status >= 400) trace.failed.add(request);
  const kind = role === 'snapshot' || role === 'undo' ? role : isRepeat ? 'retry' : 'call';
  if (kind === 'call') trace.calls++;
  if (kind === 'call' || kind === 'retry') trace.serviceMs += span.end - span.start;
  if (trace.spans.length < MAX_SPANS) trace.spans.push({ ...span, kind });
}
