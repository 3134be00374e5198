import type { Service } from '../config/schema.ts';
import { replyOf, type Send } from '../http/call.ts';
import { Fault } from '../http/errors.ts';
import type { Clock } from '../ports/clock.ts';

const SERVICES_FAULTS: readonly Fault['kind'][] = ['unavailable', 'brokenReply', 'timedOut'];

export interface CircuitBreaker {
  /** In a row. */
  failures: number;
  openUntil: number;
  halfOpen: boolean;
}

/** Turns calls away while the circuit is open, or half-open with its trial call under way. */
export const unlessOpen =
  ({ name, breakerFailures = Infinity }: Service, breaker: CircuitBreaker, clock: Clock) =>
  (send: Send): Send =>
  async (call, signal) => {
    const openMs = breaker.openUntil - clock.now();
    const isOpen = breaker.failures >= breakerFailures && (openMs > 0 || breaker.halfOpen);
    if (!isOpen || call.role === 'undo') return send(call, signal);
    const message = `never sent: service "${name}" keeps failing, and its circuit breaker is open`;
    return replyOf(new Fault('circuitOpen', message, Math.max(1, Math.ceil(openMs / 1000))));
  };

/** Opens the circuit when a service keeps failing. Later it is half-open: one trial call decides whether it closes. */
export const withBreaker =
  ({ breakerFailures = Infinity, breakerRestMs }: Service, breaker: CircuitBreaker, clock: Clock) =>
  (send: Send): Send =>
  async (call, signal) => {
    if (call.role === 'undo') return send(call, signal);
    const tripped = breaker.failures >= breakerFailures;
    if (tripped) breaker.halfOpen = true;
    const reply = await send(call, signal);
    if (tripped) breaker.halfOpen = false;

    // A call that Sheaf held back, abandoned or cut short by a limit of its own says nothing about the service.
    const kind = reply.fault?.kind;
    if (signal.aborted || (kind && (!SERVICES_FAULTS.includes(kind) || clock.now() >= call.deadline - 1))) return reply;
    breaker.failures = reply.status >= 500 ? breaker.failures + 1 : 0;
    if (breaker.failures >= breakerFailures) breaker.openUntil = clock.now() + breakerRestMs;
    return reply;
  };
