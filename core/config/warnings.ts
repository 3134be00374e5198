import { patternOf } from './route-key.ts';
import type { Config } from './schema.ts';

/** What is valid, and most likely not what was meant. Each warning starts with its key. */
export function warningsOf({ services, authorizers }: Config): string[] {
  const ofAuthorizers = authorizers.flatMap(({ issuer = '', audience = [] }, i) =>
    Object.entries({ issuer, audience })
      .filter(([, value]) => OTHER_VARIABLE.test(String(value)))
      .map(([key]) => `authorizers[${i}].${key}: ${AS_WRITTEN}`),
  );
  const ofServices = services.flatMap((service, i) => {
    const { name, routes, retryAttempts, retryStatuses, authValue = '', url = '' } = service;
    const warnings: (string | false)[] = [
      OTHER_VARIABLE.test(authValue) && `authValue: ${AS_WRITTEN}`,
      (OTHER_VARIABLE.test(url) || /\{.*\}/.test(url)) && `url: ${AS_WRITTEN}`,
      routes.length === 0 && `routes: Service "${name}" has no route, so nothing reaches it.`,
      retryAttempts > 0 !== retryStatuses.length > 0 &&
        `retryAttempts: Service "${name}" retries nothing: that takes both retryAttempts and retryStatuses.`,
      ...routes.map(
        (route, j) =>
          isOtherSyntax(patternOf(route)) &&
          `routes[${j}].${route.path ? 'path' : 'prefix'}: "${patternOf(route)}" matches just that text; for a parameter, write path: ${inBraces(patternOf(route))}`,
      ),
      ...routes.map(
        (route, j) =>
          patternOf(route) !== patternOf(route).normalize() &&
          `routes[${j}].${route.path ? 'path' : 'prefix'}: has an accent apart from its letter, so it does not match the usual spelling; type it anew`,
      ),
      ...(service.resources ?? []).map(
        ({ item }, j) =>
          isOtherSyntax(item) &&
          `resources[${j}].item: "${item}" matches just that text; for a key, write ${inBraces(item)}`,
      ),
    ];
    return warnings.flatMap((warning) => (warning ? [`services[${i}].${warning}`] : []));
  });
  return [...ofAuthorizers, ...ofServices];
}

/** A variable as a shell, Windows or a template language writes it. */
const OTHER_VARIABLE = /\$\{(?!env:|secret:)|\$[A-Z][A-Z\d_]{2,}\b|\{\{.*\}\}|%(?![\dA-F]{2})[A-Z][A-Z\d_]{2,}%/;
const AS_WRITTEN = `is used as it is written; for a variable, write \${env:NAME}`;

/** A parameter as Express, Django or Next.js writes it. */
const OTHER_SYNTAX = /(?<=\/)(?::(\w+)|<(?:\w+:)?(\w+)>|\[(\w+)\])(?=\/|$)/g;
const inBraces = (path: string): string => path.replace(OTHER_SYNTAX, '{$1$2$3}');
const isOtherSyntax = (path: string): boolean => inBraces(path) !== path;
