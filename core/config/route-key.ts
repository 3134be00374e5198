import { normalPath } from '../http/uri.ts';

/** Equal for two routes that take the same calls. */
export const routeKey = (route: { readonly method: string; readonly prefix: string }): string =>
  `${route.method} ${normalPath(route.prefix)}`;
