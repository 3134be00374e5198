import { authorizerOf, patternOf } from '../config/route-key.ts';
import type { Service } from '../config/schema.ts';
import type { Call } from '../http/call.ts';
import { Fault } from '../http/errors.ts';
import { leadsOutside, normalPath, pathOf } from '../http/uri.ts';
import { type Match, routeTable } from '../routing/router.ts';
import { overridesIn } from './method-overrides.ts';
import { FORMAT_SUFFIX, foldCase, isPlainPath, readingsOf } from './readings.ts';

/** A guarded route that a call may reach, and the method and URI by which. */
export interface Rule {
  readonly match: Match;
  readonly authorizer: string;
  readonly method: string;
  readonly uri: string;
}

/** Each rule that a call must pass, however a service reads it. That of its own route comes first. */
export type RulesFor = (call: Call) => readonly Rule[] | Fault;

export const URL_OVERRIDE = /^x[-_](?:original|rewrite)[-_]url$/i;
/** Each one multiplies the questions to an authorizer. */
const MAX_OVERRIDES = 4;

export function createRules(services: readonly Service[]): RulesFor {
  const [exact, folded] = [routeTable(services), routeTable(services, foldCase)];
  const isAllLowerCase = services.every(({ routes }) =>
    routes.every((route) => !/[^\x20-\x40\x5b-\x7e]/.test(patternOf(route).replace(/\{[^}]*\}/g, ''))),
  );

  return (call) => {
    const rules: Rule[] = [];
    const add = (matches: readonly Match[] | undefined, asked: string, uri = call.uri): void => {
      for (const match of matches ?? []) {
        const authorizer = authorizerOf(match.service, match.route);
        const method = asked === 'HEAD' && match.route.method === 'GET' ? 'GET' : asked;
        if (
          authorizer !== undefined &&
          !rules.some((rule) => rule.match.route === match.route && rule.method === method && rule.uri === uri)
        )
          rules.push({ match, authorizer, method, uri });
      }
    };
    const path = normalPath(call.uri);
    const own = exact(call.method, path)?.slice(0, 1);
    if (!own?.[0]) return rules;
    add(own, call.method);

    const methods = overridesIn(call);
    const targets = call.headers
      .filter((header) => header[0].length > 12 && URL_OVERRIDE.test(header[0]))
      .map(([, value]) => value.replace(/^(?:https?:\/\/[^/?#]*)?\/?/i, '/'));
    if (methods.length + targets.length === 0 && isPlainPath(pathOf(call.uri))) {
      if (!isAllLowerCase || /[A-Z]/.test(path)) add(folded(call.method, path.toLowerCase()), call.method);
      return rules;
    }

    if (methods.length + targets.length > MAX_OVERRIDES)
      return new Fault('forbidden', 'not sent: it overrides its method or its path too many times');
    const hasOwnSuffix = FORMAT_SUFFIX.test(patternOf(own[0].route));
    for (const target of [call.uri, ...targets]) {
      const readings = leadsOutside(pathOf(target)) ? undefined : readingsOf(target);
      if (!readings)
        return new Fault('forbidden', 'not sent: services could read its path in too many ways; spell it plainly');
      const all = new Set(
        readings.flatMap((reading) => (hasOwnSuffix ? [reading] : [reading, reading.replace(FORMAT_SUFFIX, '')])),
      );
      for (const method of [call.method, ...methods]) {
        for (const reading of all) {
          add(exact(method, reading), method, target);
          add(folded(method, foldCase(reading)), method, target);
        }
      }
    }
    return rules;
  };
}
