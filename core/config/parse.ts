import { Fault } from '../http/errors.ts';
import { isReserved } from '../http/uri.ts';
import { suggest, validate } from '../json/validation.ts';
import { propertiesOf } from './attribute.ts';
import { AUTHORIZER_KEYS, type Authorizer } from './authorizer.ts';
import { authorizerOf, patternOf, routeKey } from './route-key.ts';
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

  config.authorizers.forEach((authorizer, i) => {
    claim(`authorizer ${authorizer.name}`, `authorizers[${i}].name`);
    checkAuthorizer(authorizer, `authorizers[${i}].`);
  });
  config.services.forEach((service, i) => {
    claim(`service ${service.name}`, `services[${i}].name`);
    checkRelations(service, `services[${i}].`);
    checkService(service, `services[${i}].`);
    checkAccess(service, config.authorizers, `services[${i}].`);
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
  const { prefix, path } = route;
  if (prefix === undefined && path === undefined)
    throw new Fault('missingField', `${at}prefix: is required, or else "path"`);
  if (prefix !== undefined && path !== undefined)
    throw new Fault('conflictingFields', `${at}path: conflicts with "prefix"; keep one of them`);
  if (isReserved(patternOf(route)))
    throw new Fault('invalidField', `${at}${path ? 'path' : 'prefix'}: /SEMP and /_sheaf are Sheaf's own`);
  const names = path?.match(/\{[^}+]*/g) ?? [];
  if (new Set(names).size < names.length)
    throw new Fault('duplicate', `${at}path: has two parameters of the same name`);
}

function checkAuthorizer(authorizer: Authorizer, at: string): void {
  const { name: _, type, ttlSeconds: __, timeoutMs: ___, ...own } = authorizer;
  const { required, optional } = AUTHORIZER_KEYS[type];
  const missing = required.find((key) => own[key] === undefined);
  if (missing) throw new Fault('missingField', `${at}${missing}: is required for the type ${type}`);
  const stray = Object.keys(own).find((key) => ![...required, ...optional].some((known) => known === key));
  if (stray) throw new Fault('conflictingFields', `${at}${stray}: means nothing to the type ${type}`);
  if (type !== 'request' && (own.identitySource?.length ?? 1) > 1)
    throw new Fault('invalidField', `${at}identitySource: the type ${type} takes just one`);
}

/** A rule that could not be applied must not pass for one. */
export function checkAccess(service: Service, authorizers: readonly Authorizer[], at: string): void {
  const names = [...authorizers.map(({ name }) => name), 'none'];
  const checkName = ({ authorizer }: Pick<Route, 'authorizer'>, where: string): void => {
    if (authorizer === undefined || names.includes(authorizer)) return;
    throw new Fault(
      'invalidField',
      `${where}authorizer: "authorizers" has none named "${authorizer}"; ${suggest(authorizer, names)}`,
    );
  };
  checkName(service, at);
  service.routes.forEach((route, j) => {
    checkName(route, `${at}routes[${j}].`);
    if (route.scopes?.length && !authorizers.find(({ name }) => name === authorizerOf(service, route))?.issuer)
      throw new Fault('conflictingFields', `${at}routes[${j}].scopes: only a jwt or cognito authorizer can check them`);
  });
}

/** Sheaf calls a function, and signs, with its own role. A gateway that lets everyone in would lend that role to everyone. */
export function checkOpenToAll(service: Service, at: string): void {
  const key = service.function !== undefined ? 'function' : service.sign && 'sign';
  const isGuarded = (service.routes.length > 0 ? service.routes : [{}]).every((route) => authorizerOf(service, route));
  if (!key || service.allowAnonymous || isGuarded) return;
  throw new Fault(
    'conflictingFields',
    `${at}${key}: with auth=none, anyone could call "${service.name}" under Sheaf's own role. ` +
      'Give each of its routes an authorizer or, if they are meant to be open, set "allowAnonymous: true" on the service',
  );
}
