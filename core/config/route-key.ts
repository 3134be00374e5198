import { normalPath } from '../http/uri.ts';

type Pattern = { readonly prefix?: string | undefined; readonly path?: string | undefined };

/** As it is written. */
export const patternOf = ({ prefix, path }: Pattern): string => path ?? prefix ?? '';

/** Equal for two routes that take the same calls. A `path` is marked by "=", and the names of its parameters do not count. */
export const routeKey = (route: Pattern & { readonly method: string }): string =>
  route.path === undefined
    ? `${route.method} ${normalPath(patternOf(route))}`
    : `${route.method} =${normalPath(route.path).replace(/\{[^{}+]*/g, '{')}`;

/** The name of the authorizer that judges a route's calls, if any does. */
export function authorizerOf(
  service: { readonly authorizer?: string | undefined },
  route: { readonly authorizer?: string | undefined },
): string | undefined {
  const name = route.authorizer ?? service.authorizer;
  return name === 'none' ? undefined : name;
}
