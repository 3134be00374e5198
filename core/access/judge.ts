import type { Authorizer } from '../config/authorizer.ts';
import type { Call, Grant, Send } from '../http/call.ts';
import { Fault } from '../http/errors.ts';
import { headerText } from '../http/headers.ts';
import { nameOf, parametersOf, valueIn } from '../http/uri.ts';
import type { Clock } from '../ports/clock.ts';
import type { InvokeFunction } from '../ports/functions.ts';
import type { Log } from '../ports/log.ts';
import { proxyEvent } from '../routing/proxy-event.ts';
import type { Rule } from './rules.ts';

/** One authorizer at work. It never rejects: whatever goes wrong is a fault, and admits nobody. */
export type Judge = (call: Call, rule: Rule) => Promise<Grant | Fault>;

export interface JudgePorts {
  readonly clock: Clock;
  readonly log: Log;
  readonly region: string;
  readonly invokeFunction: InvokeFunction;
  /** To an issuer's origin. */
  connectTo(origin: string, timeoutMs: number): Send;
}

export const unauthorized = ({ name }: Authorizer, why: string): Fault =>
  new Fault('unauthorized', `not sent: ${why}, by the authorizer "${name}"`);
export const forbidden = ({ name }: Authorizer, why: string): Fault =>
  new Fault('forbidden', `not sent: ${why}, by the authorizer "${name}"`);

export function failed({ name }: Authorizer, cause: string, { scope }: Call, log: Log): Fault {
  log('error', 'authorizer failed', { requestId: scope.id, authorizer: name, error: cause });
  return new Fault('authorizerFailed', `never sent: the authorizer "${name}" has failed (${cause})`);
}

/** The value of each identity source. One that is given twice is refused, as a service might read the other. */
export function identityOf(authorizer: Authorizer, call: Call, rule: Rule): string[] | Fault {
  const identity: string[] = [];
  for (const source of authorizer.identitySource ?? DEFAULT_SOURCES) {
    const values = valuesOf(source, call, rule);
    if (values.length !== 1 || !values[0])
      return unauthorized(authorizer, `${source} is ${values.length > 1 ? 'given twice' : 'missing'}`);
    identity.push(values[0]);
  }
  return identity;
}

const DEFAULT_SOURCES = ['header.Authorization'];

function valuesOf(source: string, call: Call, { match, method }: Rule): string[] {
  const name = source.slice(source.indexOf('.') + 1);
  if (source.startsWith('header')) {
    const wanted = name.toLowerCase();
    if (wanted === 'host') return call.scope.base.split('/').slice(2, 3);
    return call.headers
      .filter(([other]) => other.length === wanted.length && other.toLowerCase() === wanted)
      .map(([, value]) => headerText(value));
  }
  if (source.startsWith('query'))
    return parametersOf(call.uri)
      .filter((parameter) => nameOf(parameter) === name)
      .map(valueIn);
  const routed = { ...call, method, route: match.route };
  const context = {
    ...Object(proxyEvent(routed, '2.0', 0).requestContext),
    ...Object(proxyEvent(routed, '1.0', 0).requestContext),
  };
  const value: unknown = name.split('.').reduce((within, key) => Object(within)[key], context);
  return value === undefined || value === null ? [] : [String(value)];
}
