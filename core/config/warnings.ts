import { patternOf } from './route-key.ts';
import type { Config } from './schema.ts';

/** What is valid, and most likely not what was meant. Each warning starts with its key. */
export function warningsOf({ services }: Config): string[] {
  return services.flatMap((service, i) => {
    const { name, routes, retryAttempts, retryStatuses, authValue = '', url = '' } = service;
    const warnings: (string | false)[] = [
      /\$\{(?!env:|secret:)|\$[A-Z][A-Z\d_]{2,}\b|\{\{.*\}\}/.test(authValue) &&
        `authValue: is sent as it is written; for a variable, write \${env:NAME}`,
      /\$\{|\{.*\}/.test(url) && `url: is used as it is written; for a variable, write \${env:NAME}`,
      routes.length === 0 && `routes: Service "${name}" has no route, so nothing reaches it.`,
      retryAttempts > 0 !== retryStatuses.length > 0 &&
        `retryAttempts: Service "${name}" retries nothing: that takes both retryAttempts and retryStatuses.`,
      ...routes.map(
        (route, j) =>
          isOtherSyntax(patternOf(route)) &&
          `routes[${j}].${route.path ? 'path' : 'prefix'}: "${patternOf(route)}" matches just that text; for a parameter, write path: ${inBraces(patternOf(route))}`,
      ),
      ...(service.resources ?? []).map(
        ({ item }, j) =>
          isOtherSyntax(item) &&
          `resources[${j}].item: "${item}" matches just that text; for a key, write ${inBraces(item)}`,
      ),
    ];
    return warnings.flatMap((warning) => (warning ? [`services[${i}].${warning}`] : []));
  });
}

/** A parameter as Express, Django or Next.js writes it. */
const OTHER_SYNTAX = /(?<=\/)(?::(\w+)|<(?:\w+:)?(\w+)>|\[(\w+)\])(?=\/|$)/g;
const inBraces = (path: string): string => path.replace(OTHER_SYNTAX, '{$1$2$3}');
const isOtherSyntax = (path: string): boolean => inBraces(path) !== path;
