import type { Route, Service } from '../config/schema.ts';
import { normalPath } from '../http/uri.ts';

export interface Match {
  readonly service: Service;
  readonly route: Route;
}

/** Finds the route for a call. The cost follows the length of the path, not the number of routes. */
export type Router = (method: string, uri: string) => Match | undefined;

export function createRouter(services: readonly Service[]): Router {
  const table = new Map<string, Map<string, Match>>();
  let longest = 0;
  for (const service of services) {
    for (const route of service.routes) {
      const prefix = normalPath(route.prefix);
      const methods = table.get(prefix) ?? new Map<string, Match>();
      if (!methods.has(route.method)) methods.set(route.method, { service, route });
      table.set(prefix, methods);
      longest = Math.max(longest, prefix.length);
    }
  }
  return (method, uri) => {
    const path = normalPath(uri);
    for (let end = path.length; end >= 0; end = end === 0 ? -1 : path.lastIndexOf('/', Math.min(end - 1, longest))) {
      const methods = table.get(path.slice(0, end));
      const match = methods?.get(method) ?? methods?.get('ANY');
      if (match) return match;
    }
    return undefined;
  };
}
