/** None may take the name of what every line has. */
type LogFields = Readonly<Record<string, unknown> & { time?: never; level?: never; event?: never }>;

/** Writes one structured line. No entry may hold a header, a query or a body: any of them can carry a credential. */
export type Log = (level: 'info' | 'warn' | 'error', event: string, fields: LogFields) => void;

/** Records the bug behind a fault, if there is one. */
export function logCause(log: Log, requestId: string, { cause }: Error): void {
  if (cause === undefined) return;
  log('error', 'bug', { requestId, stack: cause instanceof Error ? cause.stack : String(cause) });
}
