import { patternOf } from '../config/route-key.ts';
import type { Limits, Service } from '../config/schema.ts';
import { type Call, replyOf, type Send, withFields } from '../http/call.ts';
import { Fault } from '../http/errors.ts';
import { methodOverrides } from '../http/forwarding.ts';
import { countCall } from '../http/request-stats.ts';
import { addSpan } from '../http/trace.ts';
import { isReserved, pathOf } from '../http/uri.ts';
import type { Clock } from '../ports/clock.ts';
import type { Match, Router } from '../routing/router.ts';
import { Semaphore } from '../scheduling/semaphore.ts';
import { type CircuitBreaker, unlessOpen, withBreaker } from './circuit-breaker.ts';
import { withConcurrency } from './concurrency.ts';
import { withInflation } from './decompression.ts';
import { withOwnLinks } from './links.ts';
import { withRetry } from './retry.ts';

/** Makes the transport to a service. It enforces the service's timeout, the call's deadline and `maxReplyBytes`. */
export type Connect = (service: Service, limits: Limits) => Send;

/** What a gateway instance remembers about each service, by name. It outlives a change of config. */
export type ServiceStates = Map<string, ServiceState>;

interface ServiceState {
  /** The attributes whose change makes the rest void. */
  readonly settings: string;
  readonly semaphore: Semaphore;
  readonly breaker: CircuitBreaker;
}

export interface ServicePorts {
  readonly connect: Connect;
  readonly clock: Clock;
  readonly states: ServiceStates;
}

/** The route that a call may take. A method-override header has to lead to the same service as the real method. */
export function routeFor(router: Router, call: Call): Match | Fault {
  const refusal = (method: string): Fault => new Fault('noRoute', `no route for ${method} ${pathOf(call.uri)}`);
  const match = isReserved(call.uri) ? undefined : router(call.method, call.uri);
  if (!match) return refusal(call.method);
  for (const method of methodOverrides(call)) {
    const other = router(method, call.uri);
    if (other?.service !== match.service) return refusal('the overriding method of');
    const fault = disabled(other);
    if (fault) return fault;
  }
  return match;
}

/** Why no call may take this route at present, if that is so. */
export function disabled({ service, route }: Match): Fault | undefined {
  if (service.enabled && route.enabled) return undefined;
  const what = service.enabled ? `the route ${route.method} ${patternOf(route)} of service` : 'service';
  return new Fault('unavailable', `never sent: ${what} "${service.name}" is disabled`);
}

/** Sends each call to the service that its route names, under that service's policy. */
export function toServices(router: Router, limits: Limits, ports: ServicePorts): Send {
  const sends = new Map<Service, Send>();
  const sendTo = (service: Service): Send => {
    let send = sends.get(service);
    if (!send) {
      send = toService(service, limits, ports);
      sends.set(service, send);
    }
    return send;
  };
  return (call, signal) => {
    const match = routeFor(router, call);
    if (match instanceof Fault) return Promise.resolve(replyOf(match));
    const refusal = disabled(match);
    const routed = match.service.function === undefined ? call : withFields(call, { route: match.route });
    const start = ports.clock.now();
    return (refusal ? Promise.resolve(replyOf(refusal)) : sendTo(match.service)(routed, signal)).then((reply) => {
      countCall(call.scope.stats, match, reply, ports.clock.now() - start);
      return withOwnLinks(reply, match.service, call.scope.base);
    });
  };
}

function toService(service: Service, limits: Limits, { connect, clock, states }: ServicePorts): Send {
  const { semaphore, breaker } = stateOf(service, states);
  const hasBreaker = service.breakerFailures !== undefined;
  // From the transport outwards. A policy that is switched off costs nothing.
  const wrappers = [
    whileWanted(clock),
    withInflation(service.name, limits.maxReplyBytes),
    hasBreaker && withBreaker(service, breaker, clock),
    // Both after the wait for a permit, as the circuit may have opened meanwhile, and before it, so that the 503 is quick.
    hasBreaker && unlessOpen(service, breaker, clock),
    service.maxConcurrency !== undefined && withConcurrency(service, semaphore, clock),
    hasBreaker && unlessOpen(service, breaker, clock),
    service.retryAttempts > 0 && withRetry(service, clock),
  ];
  return wrappers.reduce((send, wrap) => (wrap ? wrap(send) : send), connect(service, limits));
}

/** The last check before the wire, after any wait for a permit or a retry. */
const whileWanted =
  (clock: Clock) =>
  (send: Send): Send =>
  (call, signal) => {
    const start = clock.now();
    const { trace, method, uri, role } = call;
    if (!signal.aborted && start < call.deadline) {
      if (!trace) return send(call, signal);
      return send(call, signal).then((reply) => {
        addSpan(trace, role, { method, uri, status: reply.status, start, end: clock.now() });
        return reply;
      });
    }
    const cause = signal.aborted ? 'the client has left' : "the request's time has run out";
    return Promise.resolve(replyOf(new Fault('notStarted', `never sent: ${cause}`)));
  };

function stateOf(service: Service, states: ServiceStates): ServiceState {
  const { url, function: functionName, sign, maxConcurrency, breakerFailures, breakerRestMs } = service;
  const settings = JSON.stringify([url, functionName, sign, maxConcurrency, breakerFailures, breakerRestMs]);
  const known = states.get(service.name);
  if (known?.settings === settings) return known;
  const semaphore = new Semaphore(service.maxConcurrency ?? Infinity);
  const state = { settings, semaphore, breaker: { failures: 0, openUntil: 0, halfOpen: false } };
  states.set(service.name, state);
  return state;
}
