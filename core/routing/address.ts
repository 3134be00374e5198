import type { Call, Reply } from '../http/call.ts';
import { headerOf } from '../http/headers.ts';
import { isBelow, leadsOutside, pathOf, percentDecode, percentEncode, withoutTrailingSlash } from '../http/uri.ts';
import { rawJsonOf } from '../json/body.ts';
import { fieldsOf, itemsOf, type RawJson, type RawObject, rawAt, scalarOf } from '../json/raw.ts';
import type { Router } from './router.ts';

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
const ID_PATHS = [['id'], ...WRAPPED_ID_PATHS];

const idAt = (document: RawJson | undefined, paths: readonly string[][]): RawJson | undefined =>
  paths.map((path) => rawAt(document, path)).find((id) => /^(?:"[^"]|[-\d])/.test(id ?? ''));

/** A resource's id, in a flat document or one wrapped in `data`. */
export const idIn = (document: RawJson | undefined): RawJson | undefined => idAt(document, ID_PATHS);

/** What a POST made is at its `Location`, or else in the collection under its id. Any other call is about its own path. */
export function addressOf(call: Call, reply: Reply, router: Router): string | undefined {
  const path = pathOf(call.uri);
  if (call.method !== 'POST') return path;
  const id = idOfCreated(call, reply);
  const address =
    locationOf(call, reply, router) ??
    (id === undefined ? undefined : `${withoutTrailingSlash(path)}/${percentEncode(id)}`);
  return address === undefined || leadsOutside(address) ? undefined : address;
}

/** The fields beside a document's id, or else its innermost ones. */
const attributesIn = (document: RawJson | undefined): RawObject =>
  [...ID_PATHS.filter((path) => rawAt(document, path)), ...WRAPPED_ID_PATHS, []]
    .map((path) => fieldsOf(rawAt(document, path.slice(0, -1))))
    .find(Boolean) ?? new Map();

/** Nothing if the reply could mean two, or shows the parent, as when `POST /carts/7/items` is answered with the cart. */
function idOfCreated(call: Call, reply: Reply): string | undefined {
  const [body, document] = [rawJsonOf(call), rawJsonOf(reply)];
  const id = scalarOf(idIn(document));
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

/** A service writes `Location` as it sees itself. This is the same place as the gateway's callers see it. */
function locationOf(call: Call, reply: Reply, router: Router): string | undefined {
  const location = headerOf(reply.headers, 'location');
  const service = router(call.method, call.uri)?.service;
  const root = withoutTrailingSlash(service?.url ?? call.scope.base);
  const path = pathOf(call.uri);
  if (!location || !URL.canParse(location, root + path)) return undefined;

  const url = new URL(location, root + path);
  const roots = [root, call.scope.base].filter((base) => URL.canParse(base)).map((base) => new URL(base));
  const readings = [...roots.map(({ pathname }) => withoutTrailingSlash(pathname)), '']
    .filter((prefix) => isBelow(url.pathname, prefix))
    .map((prefix) => url.pathname.slice(prefix.length));
  const inCollection = readings.find((reading) => isMemberOf(reading, path));
  if (inCollection) return inCollection;

  // Elsewhere it must plainly be a path of the same service: on another host, or without its query, it means something else.
  if (url.search !== '' || !roots.some(({ origin }) => origin === url.origin)) return undefined;
  return readings.find((reading) =>
    ['GET', 'DELETE', call.method].some((method) => router(method, reading)?.service === service),
  );
}
