import { routeKey } from '../config/route-key.ts';
import type { ConfigInput } from '../config/schema.ts';
import { dialectOf } from '../dialects/table.ts';
import type { Definition, Operation } from './definition.ts';
import { definitionsIn } from './document.ts';
import { Draft } from './draft.ts';
import { problemOf, type RouteInput, routeOf } from './routes.ts';

/** What has become of one route. */
export interface Outcome {
  readonly route: string;
  readonly kind: 'function' | 'url' | 'left out';
  readonly detail: string;
}

export interface Imported {
  readonly config: ConfigInput;
  readonly outcomes: readonly Outcome[];
}

/** Makes a config from an API's definition. No route in it admits a caller whom the API would not. */
export function importApi(document: unknown, url: string | undefined): Imported {
  const draft = new Draft();
  const taken = new Set<string>();
  const omitted: RouteInput[] = [];

  const place = (operation: Operation, definition: Definition): Omit<Outcome, 'route'> => {
    const route = routeOf(operation);
    const problem = problemOf(route);
    if (problem) return { kind: 'left out', detail: operation.kind === 'left out' ? operation.reason : problem };
    const key = routeKey({ ...route, method: operation.method });
    if (taken.has(key)) return { kind: 'left out', detail: 'an earlier route takes the same calls' };
    taken.add(key);

    if (operation.kind === 'function') {
      const { service, authorizer } = draft.toFunction(route, operation);
      const access = authorizer ? `guarded by ${authorizer}` : 'open to all, as in the API';
      return { kind: 'function', detail: `${service}, ${access}` };
    }
    if (operation.kind === 'url' && definition.url !== undefined) {
      draft.toUrl(route, definition.url, definition);
      return { kind: 'url', detail: operation.reason };
    }
    if (operation.kind !== 'preflight') omitted.push(route);
    const advice = operation.kind === 'url' ? ", and the API's URL is not known; give --url" : '';
    return { kind: 'left out', detail: operation.reason + advice };
  };

  const outcomes = definitionsIn(document, url).flatMap((definition) =>
    definition.operations.map((operation): Outcome => {
      const { kind, detail } = place(operation, definition);
      return { route: `${operation.method} ${operation.path}`, kind, detail: detail + batchNote(operation) };
    }),
  );
  draft.block(omitted);
  return { config: draft.config(), outcomes };
}

function batchNote({ method, path }: Operation): string {
  const dialect = dialectOf({ method, uri: path });
  return dialect ? `; Sheaf takes this path for a batch, unless disabledDialects has ${dialect.name}` : '';
}
