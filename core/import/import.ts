import { routeKey } from '../config/route-key.ts';
import type { ConfigInput } from '../config/schema.ts';
import { dialectOf } from '../dialects/table.ts';
import { byUrl, type Definition, leftOut, type Operation } from './definition.ts';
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

/** An operation, with the route that stands for it in the config. */
interface Entry {
  readonly operation: Operation;
  readonly definition: Definition;
  readonly route: RouteInput;
  /** Equal for routes that take the same calls. Nothing, if a config cannot have the route. */
  readonly key: string | undefined;
}

type Result = Omit<Outcome, 'route'>;

/** Makes a config from an API's definition. No route in it admits a caller whom the API would not. */
export function importApi(document: unknown, url: string | undefined): Imported {
  const entries = definitionsIn(document, url).flatMap((definition) =>
    definition.operations.map((operation) => entryOf(operation, definition)),
  );
  // Of routes that take the same calls the strictest is kept, or else the first.
  const owners = new Map<string | undefined, Entry>();
  for (const entry of entries.toSorted((a, b) => laxity(a.operation) - laxity(b.operation)))
    if (!owners.has(entry.key)) owners.set(entry.key, entry);

  const draft = new Draft();
  const placed = entries.map((entry) => ({ entry, ...place(entry, owners.get(entry.key) ?? entry, draft) }));
  // Only now are all the routes known to which one could fall.
  const outcomes = placed.map(({ entry, kind, detail }): Outcome => {
    const { operation, key, route } = entry;
    const isOmitted = operation.kind === 'left out' && key !== undefined && owners.get(key) === entry;
    const note =
      isOmitted && draft.block(route) ? '; it is in the config, disabled, so that no other route takes its calls' : '';
    return { route: `${operation.method} ${operation.path}`, kind, detail: detail + note + batchNote(operation) };
  });
  return { config: draft.config(), outcomes };
}

function entryOf(given: Operation, definition: Definition): Entry {
  const { method, path } = given;
  let operation = given;
  const unspelled = operation.kind === 'function' && problemOf(routeOf(operation));
  if (unspelled) operation = { method, path, ...byUrl(unspelled) };
  const route = routeOf(operation);
  const problem = problemOf(route);
  if (problem && operation.kind !== 'left out') operation = { method, path, ...leftOut(problem) };
  if (operation.kind === 'url' && definition.url === undefined)
    operation = {
      method,
      path,
      ...leftOut(`${operation.reason}, and ${definition.whyNoUrl ?? "the API's URL is not known; give --url"}`),
    };
  return { operation, definition, route, key: problem ? undefined : routeKey({ ...route, method }) };
}

/** Through its URL, the API judges a call itself, whichever of its routes that is for. */
function laxity(operation: Operation): number {
  const access = operation.kind === 'function' && (operation.authorizer ? 'guarded' : 'open');
  return ['url', 'left out', 'guarded', 'open', 'preflight'].indexOf(access || operation.kind);
}

function place(entry: Entry, owner: Entry, draft: Draft): Result {
  const { operation, definition, route } = entry;
  if (operation.kind === 'left out' || operation.kind === 'preflight')
    return { kind: 'left out', detail: operation.reason };
  if (owner !== entry) {
    const detail = `${owner.operation.method} ${owner.operation.path} takes the same calls`;
    return { kind: owner.operation.kind === 'url' && owner.definition === definition ? 'url' : 'left out', detail };
  }
  if (operation.kind !== 'function') {
    draft.toUrl(route, definition);
    return { kind: 'url', detail: operation.reason };
  }
  const { service, authorizer } = draft.toFunction(route, operation);
  const access = authorizer ? `guarded by ${authorizer}` : 'open to all, as in the API';
  return { kind: 'function', detail: `${service}, ${access}` };
}

function batchNote({ method, path }: Operation): string {
  const dialect = dialectOf({ method, uri: path });
  return dialect ? `; Sheaf takes this path for a batch, unless disabledDialects has ${dialect.name}` : '';
}
