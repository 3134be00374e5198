import type { Service } from '../config/schema.ts';
import { type Call, replyOf, type Send } from '../http/call.ts';
import { Fault } from '../http/errors.ts';
import type { Clock } from '../ports/clock.ts';
import { onAbort } from '../scheduling/abort.ts';
import type { Semaphore } from '../scheduling/semaphore.ts';

/** Holds a service to its `maxConcurrency`. A call waits for a permit as long as it would for a reply. */
export const withConcurrency =
  (service: Service, semaphore: Semaphore, clock: Clock) =>
  (send: Send): Send => {
    const awaitPermit = (call: Call, signal: AbortSignal): Promise<boolean> =>
      new Promise((resolve) => {
        const settle = (taken: boolean): void => {
          cancelTimer();
          stopListening();
          semaphore.dequeue(granted);
          resolve(taken);
        };
        const granted = (): void => settle(true);
        const cancelTimer = clock.after(Math.min(service.timeoutMs, call.deadline - clock.now()), () => settle(false));
        const stopListening = onAbort(signal, () => settle(false));
        semaphore.enqueue(granted, call.role === 'undo');
      });

    return async (call, signal) => {
      if (!semaphore.tryAcquire() && !(await awaitPermit(call, signal))) {
        return replyOf(
          new Fault(
            'busy',
            `never sent: service "${service.name}" is at its limit of ${semaphore.limit} concurrent calls`,
          ),
        );
      }
      const reply = await send(call, signal);
      // A streamed reply occupies the service until its request is over, and then the signal always aborts.
      if (reply.stream && !signal.aborted) onAbort(signal, () => semaphore.release());
      else semaphore.release();
      return reply;
    };
  };
