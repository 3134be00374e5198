import type { ConfigInput } from '../config/schema.ts';
import { nameFrom } from './authorizers.ts';
import type { AuthorizerInput, Definition, ToFunction } from './definition.ts';
import { overlap, type RouteInput, type ServiceInput } from './routes.ts';

type Service = ServiceInput & { routes: RouteInput[] };

/** A config, while its routes are being added. */
export class Draft {
  readonly #services = new Map<string, Service>();
  readonly #authorizers = new Map<string, AuthorizerInput>();

  /** Returns the names that the function's service and the authorizer have in the config. */
  toFunction(route: RouteInput, serving: ToFunction): { service: string; authorizer: string | undefined } {
    const { function: target, payload, timeoutMs, scopes } = serving;
    const keys = { function: target, payload: payload === '2.0' ? payload : undefined, timeoutMs };
    const service = this.#service(`${target} ${payload}`, target.replace(/^.*:function:/, ''), keys);
    const authorizer = serving.authorizer && this.#authorizer(serving.authorizer).name;
    service.routes.push({ ...route, authorizer, scopes: scopes.length > 0 ? [...scopes] : undefined });
    return { service: service.name, authorizer };
  }

  toUrl(route: RouteInput, { url = '', title, resources = [] }: Definition): void {
    const keys = { url, resources: resources.length > 0 ? [...resources] : undefined };
    this.#service(url, title.toLowerCase(), keys).routes.push(route);
  }

  /** A route that is left out must not fall to a wider one, so it stays beside that, disabled. Says whether it does. */
  block(route: RouteInput): boolean {
    const isWider = (other: RouteInput): boolean => other.enabled !== false && overlap(route, other);
    const service = [...this.#services.values()].find(({ routes }) => routes.some(isWider));
    service?.routes.push({ ...route, enabled: false });
    return service !== undefined;
  }

  /** Without the keys that have no value. */
  config(): ConfigInput {
    const authorizers = this.#authorizers.size > 0 ? [...this.#authorizers.values()] : undefined;
    return JSON.parse(JSON.stringify({ authorizers, services: [...this.#services.values()].map(tidied) }));
  }

  #service(key: string, name: string, keys: Omit<ServiceInput, 'name'>): Service {
    const service = this.#services.get(key) ?? {
      name: unique(nameFrom(name), this.#services.values()),
      ...keys,
      routes: [],
    };
    this.#services.set(key, service);
    return service;
  }

  #authorizer(given: AuthorizerInput): AuthorizerInput {
    const key = JSON.stringify(given);
    const authorizer = this.#authorizers.get(key) ?? { ...given, name: unique(given.name, this.#authorizers.values()) };
    this.#authorizers.set(key, authorizer);
    return authorizer;
  }
}

function unique(name: string, others: Iterable<{ readonly name: string }>): string {
  const names = new Set(Array.from(others, (other) => other.name));
  let free = name;
  for (let number = 2; names.has(free); number++) free = `${name}-${number}`;
  return free;
}

/** An authorizer that all of a service's routes share is named once. */
function tidied({ routes, resources, ...service }: Service): ServiceInput {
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
