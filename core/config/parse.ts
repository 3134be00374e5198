import { Fault } from '../http/errors.ts';
import { isReserved } from '../http/uri.ts';
import { validate } from '../json/validation.ts';
import { propertiesOf } from './attribute.ts';
import { routeKey } from './route-key.ts';
import { type Config, configSchema, type Route, type Service, serviceAttributes } from './schema.ts';

/** Checks a config and fills in its defaults. The fault names the wrong key by its path. */
export function parseConfig(input: unknown): Config {
  const config = validate(configSchema, input, 'the config');
  const seen = new Map<string, string>();
  const claim = (what: string, field: string): void => {
    const first = seen.get(what);
    if (first) throw new Fault('duplicate', `${field}: repeats ${first}`);
    seen.set(what, field);
  };

  config.services.forEach((service, i) => {
    claim(`service ${service.name}`, `services[${i}].name`);
    checkRelations(service, `services[${i}].`);
    checkService(service, `services[${i}].`);
    service.routes.forEach((route, j) => {
      claim(`route ${routeKey(route)}`, `services[${i}].routes[${j}]`);
      checkRoute(route, `services[${i}].routes[${j}].`);
    });
  });
  for (const [i, { name }] of config.users.entries()) claim(`user ${name}`, `users[${i}].name`);
  if (config.cors?.credentials && config.cors.origins.includes('*')) {
    throw new Fault('conflictingFields', 'cors.origins: must name each origin, not "*", when credentials are allowed');
  }
  return config;
}

function checkRelations(service: Readonly<Record<string, unknown>>, at: string): void {
  for (const [name, schema] of Object.entries(serviceAttributes)) {
    if (service[name] === undefined) continue;
    const { requires, conflicts } = propertiesOf(schema);
    const missing = requires?.find((other) => service[other] === undefined);
    if (missing) throw new Fault('missingField', `${at}${missing}: is required with "${name}"`);
    const rival = conflicts?.find((other) => service[other] !== undefined);
    if (rival) throw new Fault('conflictingFields', `${at}${name}: conflicts with "${rival}"; keep one of them`);
  }
}

/** The rules for a service that no single attribute can state. `at` is its path, for the message. */
export function checkService(service: Omit<Service, 'routes'>, at: string): void {
  if (service.url === undefined && service.function === undefined) {
    throw new Fault('missingField', `${at}url: is required, or else "function"`);
  }
}

export function checkRoute(route: Route, at: string): void {
  if (isReserved(route.prefix)) throw new Fault('invalidField', `${at}prefix: /SEMP and /_sheaf are Sheaf's own`);
}

/** Sheaf calls a function with its own role, so a gateway that lets everyone in would open that function to everyone. */
export function checkOpenToAll(service: Omit<Service, 'routes'>, at: string): void {
  if (service.function === undefined || service.allowAnonymous) return;
  throw new Fault(
    'conflictingFields',
    `${at}function: with auth=none, anyone could call "${service.name}" under Sheaf's own role. ` +
      'If the function checks its callers itself, set "allowAnonymous: true" on the service',
  );
}
