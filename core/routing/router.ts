import { patternOf } from '../config/route-key.ts';
import type { Route, Service } from '../config/schema.ts';
import { normalPath } from '../http/uri.ts';

export interface Match {
  readonly service: Service;
  readonly route: Route;
}

/** Finds the route for a call. The cost follows the length of the path, not the number of routes. */
export type Router = (method: string, uri: string) => Match | undefined;

/** By method. There are several only if a table treats different spellings alike. */
type Methods = Map<string, Match[]>;

/** One segment of the routes' paths, and the routes that end with it. */
interface Node {
  literals?: Map<string, Node>;
  parameter?: Node;
  path?: Methods;
  greedy?: Methods;
  prefix?: Methods;
}

/** Takes a path in its normal form. */
export type RouteTable = (method: string, path: string) => readonly Match[] | undefined;

export function createRouter(services: readonly Service[]): Router {
  const table = routeTable(services);
  return (method, uri) => table(method, normalPath(uri))?.[0];
}

/** `fold` is applied to each literal segment of a route. */
export function routeTable(services: readonly Service[], fold = (segment: string): string => segment): RouteTable {
  const root: Node = {};
  for (const service of services) {
    for (const route of service.routes) {
      const segments = normalPath(patternOf(route)).split('/').slice(1);
      const end = route.path === undefined ? 'prefix' : route.path.endsWith('+}') ? 'greedy' : 'path';
      let node = root;
      for (const segment of end === 'greedy' ? segments.slice(0, -1) : segments)
        node = childOf(node, end !== 'prefix' && segment.startsWith('{') ? undefined : fold(segment));
      const methods: Methods = node[end] ?? new Map();
      node[end] = methods.set(route.method, [...(methods.get(route.method) ?? []), { service, route }]);
    }
  }
  return (method, path) => find(root, method, path, 0);
}

function childOf(node: Node, literal: string | undefined): Node {
  if (literal === undefined) {
    node.parameter ??= {};
    return node.parameter;
  }
  node.literals ??= new Map();
  const child = node.literals.get(literal) ?? {};
  node.literals.set(literal, child);
  return child;
}

const forMethod = (methods: Methods | undefined, method: string): Match[] | undefined =>
  methods && (methods.get(method) ?? (method === 'HEAD' ? methods.get('GET') : undefined) ?? methods.get('ANY'));

/** As in API Gateway, a literal beats a parameter, which beats a greedy one. A prefix comes last. `at` is at a slash. */
function find(node: Node, method: string, path: string, at: number): Match[] | undefined {
  if (at >= path.length) return forMethod(node.path, method) ?? forMethod(node.prefix, method);
  const slash = path.indexOf('/', at + 1);
  const end = slash < 0 ? path.length : slash;
  const literal = node.literals?.get(path.slice(at + 1, end));
  return (
    (literal && find(literal, method, path, end)) ??
    (node.parameter && find(node.parameter, method, path, end)) ??
    forMethod(node.greedy, method) ??
    forMethod(node.prefix, method)
  );
}

/** The values of a template's parameters in a path that it takes, still encoded. */
export function pathParametersOf(template: string, path: string): [name: string, value: string][] {
  const given = [...path.matchAll(/[^/]+/g)];
  return template
    .split('/')
    .filter((segment) => segment !== '')
    .flatMap((segment, index): [string, string][] => {
      const [, name, greedy] = /^\{(.*?)(\+)?\}$/.exec(segment) ?? [];
      const value = greedy ? path.slice(given[index]?.index).replace(/\/$/, '') : given[index]?.[0];
      return name === undefined || value === undefined ? [] : [[name, value]];
    });
}
