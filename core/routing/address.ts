import type { Call, Reply } from '../http/call.ts';
import { headerOf } from '../http/headers.ts';
import { isBelow, leadsOutside, pathOf, percentDecode, percentEncode, withoutTrailingSlash } from '../http/uri.ts';
import { rawJsonOf } from '../json/body.ts';
import { fieldsOf, itemsOf, type RawJson, type RawObject, rawAt, scalarOf } from '../json/raw.ts';
import { memberAddress, type ResourceMatch, resourceFor } from './resource.ts';
import type { Router } from './router.ts';
import { valuesIn } from './template.ts';

/** A call that has succeeded. */
export interface Done {
  readonly reply: Reply;
  /** The path, at the gateway, of what the call created, changed or read. A POST may not tell. */
  readonly address: string | undefined;
}

const WRAPPED_ID_PATHS = [
  ['data', 'attributes', 'id'],
  ['data', 'id'],
];
const ID_PATHS = [['id'], ...WRAPPED_ID_PATHS, ['_id'], ['ID'], ['Id']];

const idAt = (document: RawJson | undefined, paths: readonly string[][]): RawJson | undefined =>
  paths.map((path) => rawAt(document, path)).find((id) => /^(?:"[^"]|[-\d])/.test(id ?? ''));

/** A resource's id, in a flat document or one wrapped in `data`. */
export const idIn = (document: RawJson | undefined): RawJson | undefined => idAt(document, ID_PATHS);

/** Where a POST has put what it made. `isGuess` if neither the service nor the config says so. */
export interface Created {
  readonly address: string;
  readonly isGuess: boolean;
}

/** Any call but a POST is about its own path. */
export const addressOf = (call: Call, reply: Reply, router: Router): string | undefined =>
  call.method === 'POST' ? createdBy(call, reply, router)?.address : pathOf(call.uri);

/** By the service's `resources`; or else at the reply's `Location`; or else in the collection, under the reply's id. */
export function createdBy(call: Call, reply: Reply, router: Router): Created | undefined {
  const service = router(call.method, call.uri)?.service;
  const declared = service && resourceFor(service, call);
  const told = declared ? declaredAddress(declared, call, reply, router) : locationOf(call, reply, router);
  const id = told === undefined && !declared ? idOfCreated(call, reply) : undefined;
  const address = id === undefined ? told : inCollection(pathOf(call.uri), id);
  return address === undefined || leadsOutside(address) ? undefined : { address, isGuess: told === undefined };
}

/** A collection whose path ends in a slash, as Django's do, most likely has members that do. */
export const inCollection = (collection: string, id: string): string =>
  `${withoutTrailingSlash(collection)}/${percentEncode(id)}${collection.length > 1 && collection.endsWith('/') ? '/' : ''}`;

function declaredAddress(match: ResourceMatch, call: Call, reply: Reply, router: Router): string | undefined {
  if (!match.isCreate) return pathOf(call.uri);
  const located = locationIn(call, reply, router)?.paths.find((path) => valuesIn(match.resource.item, path));
  return located ?? memberAddress(match, [rawJsonOf(reply), rawJsonOf(call)]);
}

/** The fields beside a document's id, or else its innermost ones. */
const attributesIn = (document: RawJson | undefined): RawObject =>
  [...ID_PATHS.filter((path) => rawAt(document, path)), ...WRAPPED_ID_PATHS, []]
    .map((path) => fieldsOf(rawAt(document, path.slice(0, -1))))
    .find(Boolean) ?? new Map();

/** The `orderId` or `order_id` that a service has given to what was posted to `/orders`. */
function idNamedAfter(call: Call, document: RawJson | undefined): RawJson | undefined {
  const collection = /(\w+?)s?\/?$/.exec(pathOf(call.uri))?.[1]?.toLowerCase();
  const name = [...(fieldsOf(document)?.keys() ?? [])].find(
    (key) => key.toLowerCase().replace(/_?id$/, '#') === `${collection}#`,
  );
  return name === undefined || rawAt(rawJsonOf(call), [name]) ? undefined : idAt(document, [[name]]);
}

/** Nothing if the reply could mean two, or shows the parent, as when `POST /carts/7/items` is answered with the cart. */
function idOfCreated(call: Call, reply: Reply): string | undefined {
  const [body, document] = [rawJsonOf(call), rawJsonOf(reply)];
  const id = scalarOf(idIn(document) ?? idNamedAfter(call, document));
  if (id === undefined) return undefined;
  // With another id in `data`, the outer one may be an envelope's, unless that `data` is what was sent.
  const inner = scalarOf(idAt(document, WRAPPED_ID_PATHS));
  if (inner !== undefined && inner !== id && inner !== scalarOf(rawAt(body, ['data', 'id']))) return undefined;

  const [sent, shown] = [attributesIn(body), attributesIn(document)];
  if (shown.size === 1 || [...sent.keys(), ...(fieldsOf(body)?.keys() ?? [])].some((name) => shown.has(name)))
    return id;
  const segments = withoutTrailingSlash(pathOf(call.uri)).split('/').map(percentDecode);
  const isParent = itemsOf(shown.get(segments.at(-1) ?? ''))?.length || (reply.status !== 201 && segments.includes(id));
  return isParent ? undefined : id;
}

/** `/orders/7`, or OData's `/orders(7)`. */
export const isMemberOf = (address: string, collection: string): boolean =>
  isBelow(address, collection) || address.startsWith(`${withoutTrailingSlash(collection)}(`);

/** A service writes `Location` as it sees itself. These are the paths that it may mean at the gateway. */
function locationIn(
  call: Call,
  reply: Reply,
  router: Router,
): { readonly paths: string[]; readonly isOwn: boolean } | undefined {
  const location = headerOf(reply.headers, 'location');
  const root = withoutTrailingSlash(router(call.method, call.uri)?.service.url ?? call.scope.base);
  if (!location || !URL.canParse(location, root + pathOf(call.uri))) return undefined;

  const posted = root + pathOf(call.uri);
  const url = new URL(location, baseOf(location, posted, reply));
  // FHIR points at the version that it has made, which can only be read.
  const path = url.pathname.replace(/\/_history\/[^/]+\/?$/, '');
  const roots = [root, call.scope.base].filter((base) => URL.canParse(base)).map((base) => new URL(base));
  const paths = [...roots.map(({ pathname }) => withoutTrailingSlash(pathname)), '']
    .filter((prefix) => isBelow(path, prefix))
    .map((prefix) => path.slice(prefix.length));
  return { paths, isOwn: url.search === '' && roots.some(({ origin }) => origin === url.origin) };
}

/** CAP answers a POST to `Authors(1)/books` with `Books(7)`, which is relative to the reply's context URL. */
function baseOf(location: string, posted: string, reply: Reply): string {
  const context = scalarOf(rawAt(rawJsonOf(reply), ['@odata.context']));
  const isMember = isMemberOf(new URL(location, posted).pathname, new URL(posted).pathname);
  return !isMember && context?.startsWith('../') ? new URL(context, posted).href : posted;
}

function locationOf(call: Call, reply: Reply, router: Router): string | undefined {
  const { paths = [], isOwn = false } = locationIn(call, reply, router) ?? {};
  const collection = pathOf(call.uri);
  const member = paths.find((path) => isMemberOf(path, collection));
  if (member) {
    // Below the member's own id stands a version of it, or some other view.
    const id = idOfCreated(call, reply);
    const own = id === undefined ? member : inCollection(collection, id);
    return isBelow(member, own) ? own : member;
  }
  // Elsewhere it must plainly be a path of the same service: on another host, or without its query, it means something else.
  const service = router(call.method, call.uri)?.service;
  return isOwn
    ? paths.find((path) => ['GET', 'DELETE', call.method].some((method) => router(method, path)?.service === service))
    : undefined;
}

/** The same path with a slash at its end, or without the one that it has. */
export const otherSpelling = (path: string): string => (path.endsWith('/') ? withoutTrailingSlash(path) : `${path}/`);

/** Django redirects to the same path with a slash at its end, and FastAPI to the one without. */
export const redirectsToOtherSpelling = ({ status, headers }: Reply, path: string): boolean =>
  [301, 307, 308].includes(status) && pathOf(headerOf(headers, 'location') ?? '').endsWith(otherSpelling(path));

/** An address with more path, or a query, after it. On its own it keeps the slash at its end. */
export const below = (address: string, suffix: string): string =>
  (suffix.startsWith('/') ? withoutTrailingSlash(address) : address) + suffix;
