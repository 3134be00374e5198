import { type Call, jsonReply, type Reply } from './call.ts';
import type { Fault } from './errors.ts';
import { withoutHeaders } from './headers.ts';
import { pathOf } from './uri.ts';

export type ErrorFormat = (fault: Fault, call: Call) => object;

/** Gives a reply that Sheaf made itself its body. Any other stays as it is. */
export function formatError(reply: Reply, call: Call, format: ErrorFormat): Reply {
  const { status, headers, fault } = reply;
  if (!fault) return reply;
  return { ...jsonReply(status, JSON.stringify(format(fault, call)), withoutHeaders(headers, /^content-/i)), fault };
}

/** The error body of Submit Requests, and of every request that belongs to no dialect. It echoes no query or header. */
export const standardError = (fault: Fault, call: Pick<Call, 'method' | 'uri'>): object => ({
  'http-status': fault.status,
  reason: fault.reason,
  message: fault.message,
  'request-method': call.method,
  'request-uri': pathOf(call.uri),
  'error-details': fault.outcome && { outcome: fault.outcome },
});
