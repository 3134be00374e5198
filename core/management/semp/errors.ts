import { Fault, type FaultKind, messageOf } from '../../http/errors.ts';
import type { HeaderList } from '../../http/headers.ts';

const CODES = {
  FAIL: 2,
  NOT_FOUND: 6,
  ALREADY_EXISTS: 10,
  INVALID_PARAMETER: 11,
  NOT_SUPPORTED: 14,
  PARSE_ERROR: 27,
  UNAUTHORIZED: 72,
  NOT_ALLOWED: 89,
  MISSING_PARAMETER: 228,
  INVALID_PATH: 535,
} as const;

type Status = keyof typeof CODES;

export class SempError extends Error {
  readonly code: number;

  /** SEMP answers nearly every mistake with 400, a missing object included. */
  constructor(
    readonly status: Status,
    description: string,
    readonly responseCode = 400,
    readonly headers: HeaderList = [],
  ) {
    super(description);
    this.code = CODES[status];
  }
}

const BY_FAULT: Partial<Record<FaultKind | number, Status>> = {
  missingField: 'MISSING_PARAMETER',
  missingBody: 'PARSE_ERROR',
  malformed: 'PARSE_ERROR',
  wrongMediaType: 'NOT_SUPPORTED',
};

/** What is neither SEMP's error nor a fault in the request comes from a store, or from the key to its secrets. */
export function sempErrorOf(error: unknown): SempError {
  if (error instanceof SempError) return error;
  if (error instanceof Fault)
    return new SempError(BY_FAULT[error.kind] ?? 'INVALID_PARAMETER', error.message, error.status === 414 ? 414 : 400);
  const isBug = error instanceof TypeError || error instanceof RangeError;
  return isBug
    ? new SempError('FAIL', 'Sheaf failed unexpectedly; its log has the cause', 500)
    : new SempError('FAIL', `The store cannot be used: ${messageOf(error)}`, 503);
}
