import * as v from 'valibot';
import { checkRoute, parseConfig } from '../config/parse.ts';
import { routeKey } from '../config/route-key.ts';
import { type ConfigInput, routeAttributes } from '../config/schema.ts';
import { dialectOf } from '../dialects/table.ts';
import { Fault, messageOf } from '../http/errors.ts';
import { validate } from '../json/validation.ts';
import { createRouter } from '../routing/router.ts';
import { nameFrom } from './authorizers.ts';
import { fromTemplate } from './cloudformation.ts';
import { type AuthorizerInput, type Definition, type Operation, objectIn } from './definition.ts';
import { fromOpenApi } from './openapi.ts';

type ServiceInput = NonNullable<ConfigInput['services']>[number];
type RouteInput = NonNullable<ServiceInput['routes']>[number];
type Draft = ServiceInput & { routes: RouteInput[] };

/** What has become of one route. */
export interface Outcome {
  readonly route: string;
  readonly kind: 'function' | 'url' | 'left out';
  readonly detail: string;
}

const EXPORTS = `Export the deployed API, and import that:
  aws apigateway get-export --rest-api-id ID --stage-name STAGE --export-type oas30 --parameters extensions=apigateway api.json
  aws apigatewayv2 export-api --api-id ID --stage-name STAGE --specification OAS30 --output-type JSON api.json`;

function definitionsIn(given: unknown, url: string | undefined): Definition[] {
  const document = objectIn(given);
  const refuse = (problem: string): never => {
    throw new Fault('invalidField', problem);
  };
  if (document.openapi || document.swagger) {
    const definition = fromOpenApi(document, url);
    if (!definition.isPlain || url !== undefined) return [definition];
    refuse(
      `names no functions, so give the API's address, as in --url ${definition.url ?? 'https://api.example'}. If it is on API Gateway: ${EXPORTS}`,
    );
  }
  if (document.service && (document.provider || document.functions))
    refuse(
      'is a serverless.yml, whose variables only the framework can resolve. Run "serverless package", and import .serverless/cloudformation-template-update-stack.json',
    );
  const definitions = fromTemplate(document, url);
  if (
    definitions.some(({ operations }) => operations.some(({ kind }) => kind === 'function')) ||
    (definitions.length > 0 && !document.Transform)
  )
    return definitions;
  return refuse(
    `${document.Resources ? 'is a template that does not name its routes and their functions' : 'is neither OpenAPI nor a compiled template'}. ${EXPORTS}`,
  );
}

/** Makes a config from an API's definition. No route in it admits a caller whom the API would not. */
export function importApi(
  document: unknown,
  url: string | undefined,
): { readonly config: ConfigInput; readonly outcomes: Outcome[] } {
  const services = new Map<string, Draft>();
  const authorizers = new Map<string, AuthorizerInput>();
  const taken = new Set<string>();
  const outcomes: Outcome[] = [];
  const omitted: RouteInput[] = [];

  const serviceFor = (key: string, name: string, keys: Omit<ServiceInput, 'name'>): Draft => {
    const service = services.get(key) ?? { name: unique(nameFrom(name), services.values()), ...keys, routes: [] };
    services.set(key, service);
    return service;
  };

  const place = (
    operation: Operation,
    route: RouteInput,
    { title, url: own, resources }: Definition,
  ): Omit<Outcome, 'route'> => {
    if (operation.kind === 'function') {
      const { function: target, payload, timeoutMs, scopes, authorizer: given } = operation;
      const authorizer =
        given &&
        (authorizers.get(JSON.stringify(given)) ?? { ...given, name: unique(given.name, authorizers.values()) });
      if (authorizer) authorizers.set(JSON.stringify(given), authorizer);
      const keys = { function: target, payload: payload === '2.0' ? payload : undefined, timeoutMs };
      const service = serviceFor(`${target} ${payload}`, target.replace(/^.*:function:/, ''), keys);
      service.routes.push({
        ...route,
        authorizer: authorizer?.name,
        scopes: scopes.length > 0 ? [...scopes] : undefined,
      });
      return {
        kind: 'function',
        detail: `${service.name}, ${authorizer ? `guarded by ${authorizer.name}` : 'open to all, as in the API'}`,
      };
    }
    if (operation.kind === 'url' && own !== undefined) {
      serviceFor(own, title.toLowerCase(), {
        url: own,
        resources: resources?.length ? [...resources] : undefined,
      }).routes.push(route);
      return { kind: 'url', detail: operation.reason ?? 'the API checks its callers itself' };
    }
    if (operation.kind !== 'preflight') omitted.push(route);
    return {
      kind: 'left out',
      detail: `${operation.reason}${operation.kind === 'url' ? ", and the API's URL is not known; give --url" : ''}`,
    };
  };

  for (const definition of definitionsIn(document, url)) {
    for (const operation of definition.operations) {
      const tell = (outcome: Omit<Outcome, 'route'>): unknown =>
        outcomes.push({ route: `${operation.method} ${operation.path}`, ...outcome });
      try {
        const route = routeOf(operation);
        const parsed = validate(v.object(routeAttributes), route, 'the route');
        checkRoute(parsed, '');
        const isTaken = taken.has(routeKey(parsed));
        taken.add(routeKey(parsed));
        const dialect = dialectOf({ method: operation.method, uri: operation.path });
        const outcome = isTaken
          ? ({ kind: 'left out', detail: 'an earlier route takes the same calls' } as const)
          : place(operation, route, definition);
        tell(
          dialect
            ? {
                ...outcome,
                detail: `${outcome.detail}; Sheaf takes this path for a batch, unless disabledDialects has ${dialect.name}`,
              }
            : outcome,
        );
      } catch (error) {
        tell({ kind: 'left out', detail: operation.kind === 'left out' ? operation.reason : messageOf(error) });
      }
    }
  }

  const drafts = [...services.values()];
  block(omitted, drafts, [...authorizers.values()]);
  const config = {
    authorizers: authorizers.size > 0 ? [...authorizers.values()] : undefined,
    services: drafts.map(tidied),
  };
  return { config: JSON.parse(JSON.stringify(config)), outcomes };
}

function routeOf({ method, path, kind }: Operation): RouteInput {
  const own = method === 'ANY' ? {} : { method };
  if (/^\/?\$default$/.test(path)) return { ...own, prefix: '/' };
  // Behind its URL an API tells `/Books(1)` from other such segments itself, so a whole parameter can stand for them.
  const whole = (segment: string, index: number): string =>
    kind !== 'url' || /^(?:[^{}]*|\{[^{}\s]+\})$/.test(segment) ? segment : `{segment${index}}`;
  return {
    ...own,
    path: path
      .replace(/[?#].*/, '')
      .split('/')
      .map(whole)
      .join('/'),
  };
}

function unique(name: string, others: Iterable<{ readonly name: string }>): string {
  const names = new Set(Array.from(others, (other) => other.name));
  let free = name;
  for (let number = 2; names.has(free); number++) free = `${name}-${number}`;
  return free;
}

/** A route that is left out must not fall to a wider one, so it stays there, disabled. */
function block(
  omitted: readonly RouteInput[],
  services: readonly Draft[],
  authorizers: readonly AuthorizerInput[],
): void {
  const router = createRouter(parseConfig(JSON.parse(JSON.stringify({ authorizers, services }))).services);
  for (const route of omitted) {
    const methods = route.method ? [route.method] : ['GET', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS'];
    // Two templates may overlap in part only, so each parameter is also tried with the literals that others have there.
    const own = (route.path ?? '/').split('/');
    const others = services.flatMap(({ routes }) => routes.map(({ path = '' }) => path.split('/')));
    const paths = [
      own,
      ...others.map((other) =>
        own.flatMap((segment, at) =>
          segment.endsWith('+}') ? other.slice(at) : segment.startsWith('{') ? (other[at] ?? segment) : segment,
        ),
      ),
    ];
    const wider = paths.flatMap((path) => methods.flatMap((method) => router(method, path.join('/')) ?? []))[0];
    services.find(({ name }) => name === wider?.service.name)?.routes.push({ ...route, enabled: false });
  }
}

/** An authorizer that all of a service's routes share is named once. */
function tidied({ routes, resources, ...service }: Draft): ServiceInput {
  const [first, ...others] = new Set(
    routes.filter(({ enabled }) => enabled !== false).map(({ authorizer }) => authorizer),
  );
  if (others.length > 0) return { ...service, routes, resources };
  return {
    ...service,
    authorizer: first,
    routes: routes.map((route) => ({ ...route, authorizer: undefined })),
    resources,
  };
}
