/** What is known about a call that got no usable reply. */
export type Outcome = 'never-sent' | 'unknown';

interface Kind {
  readonly status: number;
  /** The sub-code of the standard error body. */
  readonly reason: number;
  readonly outcome?: Outcome;
}

const kinds = {
  invalidHeader: { status: 400, reason: 2 },
  missingBody: { status: 400, reason: 3 },
  missingField: { status: 400, reason: 5 },
  unknownField: { status: 400, reason: 6 },
  invalidField: { status: 400, reason: 7 },
  duplicate: { status: 400, reason: 8 },
  malformed: { status: 400, reason: 9 },
  invalidQuery: { status: 400, reason: 14 },
  conflictingFields: { status: 400, reason: 15 },
  unauthorized: { status: 401, reason: 0 },
  forbidden: { status: 403, reason: 0 },
  noRoute: { status: 404, reason: 1 },
  wrongMethod: { status: 405, reason: 0 },
  conflict: { status: 409, reason: 0 },
  gone: { status: 410, reason: 0 },
  tooLarge: { status: 413, reason: 0 },
  uriTooLong: { status: 414, reason: 0 },
  wrongMediaType: { status: 415, reason: 0 },
  keyReused: { status: 422, reason: 0 },
  failedDependency: { status: 424, reason: 0 },
  overQuota: { status: 429, reason: 0 },
  authorizerFailed: { status: 500, reason: 1, outcome: 'never-sent' },
  internal: { status: 500, reason: 0, outcome: 'unknown' },
  brokenReply: { status: 502, reason: 0, outcome: 'unknown' },
  replyTooLarge: { status: 502, reason: 0, outcome: 'unknown' },
  abandoned: { status: 502, reason: 0, outcome: 'unknown' },
  unavailable: { status: 503, reason: 1, outcome: 'never-sent' },
  circuitOpen: { status: 503, reason: 1, outcome: 'never-sent' },
  notStarted: { status: 503, reason: 2, outcome: 'never-sent' },
  busy: { status: 503, reason: 3, outcome: 'never-sent' },
  timedOut: { status: 504, reason: 0, outcome: 'unknown' },
  loop: { status: 508, reason: 0 },
} as const satisfies Record<string, Kind>;

export type FaultKind = keyof typeof kinds;

/** A refusal or failure of Sheaf's own. Its message reaches the caller and the log, so it never holds a credential. */
export class Fault extends Error {
  readonly status: number;
  readonly reason: number;
  readonly outcome: Outcome | undefined;

  /** `kind` may be a bare status, for a failure that Sheaf only relays. */
  constructor(
    readonly kind: FaultKind | number,
    message: string,
    readonly retryAfterSeconds?: number,
  ) {
    super(message);
    const { status, reason, outcome }: Kind = typeof kind === 'number' ? { status: kind, reason: 0 } : kinds[kind];
    this.status = status;
    this.reason = reason;
    this.outcome = outcome;
  }
}

/** Anything but a fault is a bug in Sheaf. It is kept as the `cause`, for the log alone. */
export function faultOf(error: unknown): Fault {
  if (error instanceof Fault) return error;
  return Object.assign(new Fault('internal', 'Sheaf failed unexpectedly; its log has the cause'), { cause: error });
}

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

/** The `code` of a system or library error, such as ECONNRESET. */
export const codeOf = (error: unknown): string | undefined =>
  typeof error === 'object' && error !== null && 'code' in error ? String(error.code) : undefined;
