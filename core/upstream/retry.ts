import type { Service } from '../config/schema.ts';
import type { Reply, Send } from '../http/call.ts';
import { isRead } from '../http/forwarding.ts';
import { headerOf } from '../http/headers.ts';
import { backoff, type Clock } from '../ports/clock.ts';
import { onAbort } from '../scheduling/abort.ts';

type RetryPolicy = Pick<Service, 'retryAttempts' | 'retryStatuses' | 'retryWrites' | 'timeoutMs'>;

const FIRST_BACKOFF_MS = 100;
const MAX_BACKOFF_MS = 5000;
/** An attempt with less time than this would only trade a real answer for a timeout. */
const MIN_ATTEMPT_MS = 100;

/** Repeats a call that the service turned away, waiting at least as long as it asked. */
export const withRetry =
  (policy: RetryPolicy, clock: Clock) =>
  (send: Send): Send =>
  async (call, signal) => {
    let reply = await send(call, signal);
    if (
      call.role === 'write' ||
      call.role === 'undo' ||
      isCircuitOpen(reply) ||
      reply.fault?.kind === 'replyTooLarge' ||
      !(policy.retryWrites || isRead(call))
    )
      return reply;

    for (let attempt = 0; attempt < policy.retryAttempts && policy.retryStatuses.includes(reply.status); attempt++) {
      const asked = retryAfterMs(reply, clock.now());
      const wait = asked + backoff(clock, attempt, FIRST_BACKOFF_MS, MAX_BACKOFF_MS);
      const tooLate = asked > policy.timeoutMs || clock.now() + wait + MIN_ATTEMPT_MS > call.deadline;
      if (tooLate || signal.aborted) break;
      await call.scope.semaphore.releaseDuringBackoff(pause(clock, wait, signal));
      const next = await send(call, signal);
      // Once an attempt has gone out, the caller must not be told that the call was never sent.
      if (next.fault?.outcome !== 'never-sent' || reply.fault?.outcome === 'never-sent') reply = next;
      if (isCircuitOpen(next)) break;
    }
    return reply;
  };

const isCircuitOpen = ({ fault }: Reply): boolean => fault?.kind === 'circuitOpen';

export function retryAfterMs({ headers }: Reply, now: number): number {
  const value = headerOf(headers, 'retry-after')?.trim() ?? '';
  return Math.max(0, (/^\d+(?:\.\d+)?$/.test(value) ? Number(value) * 1000 : Date.parse(value) - now) || 0);
}

const pause = (clock: Clock, ms: number, signal: AbortSignal): Promise<void> =>
  new Promise((resolve) => {
    const end = (): void => {
      cancelTimer();
      stopListening();
      resolve();
    };
    const cancelTimer = clock.after(ms, end);
    const stopListening = onAbort(signal, end);
  });
