import * as v from 'valibot';
import { Fault, faultOf } from '../http/errors.ts';
import { isReserved } from '../http/uri.ts';
import { combined, mistakesIn, suggest } from '../json/validation.ts';
import { propertiesOf } from './attribute.ts';
import { AUTHORIZER_KEYS, type Authorizer, authorizerSchema } from './authorizer.ts';
import { authorizerOf, patternOf, routeKey } from './route-key.ts';
import { type Config, configSchema, type Route, type Service, serviceAttributes, serviceSchema } from './schema.ts';

type Environment = Readonly<Record<string, string | undefined>>;

/** Checks a config and fills in its defaults. The fault names each wrong key by its path. */
export function parseConfig(written: unknown, environment: Environment = {}): Config {
  const mistakes: Fault[] = [];
  const attempt = (check: () => void): void => {
    try {
      check();
    } catch (error) {
      mistakes.push(faultOf(error));
    }
  };
  const input = prepared(written, '', environment, mistakes);
  const whole = v.safeParse(configSchema, input);
  const unresolved = mistakes.map(({ message }) => message.split(':')[0]);
  if (!whole.success)
    mistakes.push(
      ...mistakesIn(configSchema, input, 'the config').filter(
        ({ message }) => !unresolved.includes(message.split(':')[0]),
      ),
    );

  const seen = new Map<string, string>();
  const claim = (what: string, field: string): void => {
    const first = seen.get(what);
    if (first) mistakes.push(new Fault('duplicate', `${field}: repeats ${first}`));
    else seen.set(what, field);
  };
  /** The items of a list that are well formed, whatever else is wrong. */
  const each = <Schema extends v.GenericSchema>(key: string, schema: Schema): [v.InferOutput<Schema>, string][] =>
    [Object(input)[key] ?? []].flat().flatMap((item: unknown, index) => {
      const { success, output } = v.safeParse(schema, item);
      return success ? [[output, `${key}[${index}].`]] : [];
    });

  const authorizers = each('authorizers', authorizerSchema);
  for (const [authorizer, at] of authorizers) {
    claim(`authorizer ${authorizer.name}`, `${at}name`);
    attempt(() => checkAuthorizer(authorizer, at));
  }
  const areAllKnown = authorizers.length === (Object(input).authorizers?.length ?? 0);
  for (const [service, at] of each('services', serviceSchema)) {
    claim(`service ${service.name}`, `${at}name`);
    attempt(() => checkRelations(service, at));
    attempt(() => checkService(service, at));
    if (areAllKnown)
      attempt(() =>
        checkAccess(
          service,
          authorizers.map(([authorizer]) => authorizer),
          at,
        ),
      );
    service.routes.forEach((route, j) => {
      claim(`route ${routeKey(route)}`, `${at}routes[${j}]`);
      attempt(() => checkRoute(route, `${at}routes[${j}].`));
    });
  }
  for (const [{ name }, at] of each('users', v.object({ name: v.string() }))) claim(`user ${name}`, `${at}name`);
  const { credentials, origins } = Object(Object(input).cors);
  if (credentials === true && [origins].flat().includes('*'))
    mistakes.push(
      new Fault('conflictingFields', 'cors.origins: must name each origin, not "*", when credentials are allowed'),
    );

  const [first, ...others] = mistakes;
  if (first || !whole.success)
    throw combined([first ?? new Fault('invalidField', 'the config: is not valid'), ...others]);
  return whole.output;
}

/** The keys whose values may differ from stage to stage. An `authValue` is filled in only when it is used. */
const TAKES_VARIABLES = /\.(?:url|function|issuer|api|(?:audience|principals|origins)\[\d+\])$/;
/** Left empty by mistake, one of these would open a route. */
const MUST_HAVE_VALUE = /^(?:authorizer|scopes|audience|identitySource|pattern|method)$/;

/** With `${env:NAME}` filled in, and no value for a key that YAML reads as null because all below it is commented out. */
function prepared(value: unknown, field: string, environment: Environment, mistakes: Fault[]): unknown {
  if (typeof value === 'string' && TAKES_VARIABLES.test(field)) {
    return value.replace(/\$\{env:([^}]+)\}/g, (text, name: string) => {
      if (!environment[name])
        mistakes.push(
          new Fault('invalidField', `${field}: refers to the environment variable ${name}, which is not set`),
        );
      return environment[name] || text;
    });
  }
  if (Array.isArray(value))
    return value.map((item, index) => prepared(item, `${field}[${index}]`, environment, mistakes));
  if (typeof value !== 'object' || value === null || field.endsWith('.body')) return value;
  // The key itself stays, to be checked: YAML reads `{authorizer:staff}` as one unknown key without a value.
  const given = Object.entries(value).map(([key, inner]) => [
    key,
    inner ?? (MUST_HAVE_VALUE.test(key) ? inner : undefined),
  ]);
  return Object.fromEntries(
    given.map(([key, inner]) => [key, prepared(inner, field ? `${field}.${key}` : key, environment, mistakes)]),
  );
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
