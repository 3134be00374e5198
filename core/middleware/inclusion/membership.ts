import { type Call, NO_BODY } from '../../http/call.ts';
import { headerOf } from '../../http/headers.ts';
import { parseUri, pathOf, percentDecode } from '../../http/uri.ts';
import { rawJsonOf } from '../../json/body.ts';
import { itemsOf, type RawJson, rawAt, scalarOf } from '../../json/raw.ts';
import { idIn } from '../../routing/address.ts';
import { StepFailed } from '../../unit/step.ts';
import { sideHeaders } from '../../unit/undo/snapshot.ts';
import type { Unit } from '../../unit/unit.ts';

const MAX_PAGES = 100;

/** The ids that a collection lists, on all its pages. One that does not exist lists none. */
export async function idsListed(unit: Unit, part: string, root: Call, path: string): Promise<Set<string | undefined>> {
  const ids = new Set<string | undefined>();
  const name = percentDecode(path.slice(path.lastIndexOf('/') + 1));
  let query: string | undefined = '';
  for (let page = 0; query !== undefined && page < MAX_PAGES; page++) {
    const call: Call = {
      ...root,
      method: 'GET',
      uri: parseUri(path + query, part),
      headers: sideHeaders(root.headers),
      body: NO_BODY,
    };
    const reply = await unit.read(call);
    if (reply.status === 404) break;
    if (reply.status !== 200) throw new StepFailed(part, call, reply);

    const listing = rawJsonOf(reply);
    const items = [[], ['data'], [name], ['value'], ['items']].map((at) => itemsOf(rawAt(listing, at))).find(Boolean);
    // An item of a listing is what a single resource has under `data`.
    for (const item of items ?? []) ids.add(scalarOf(item) ?? scalarOf(idIn(item) ?? idIn(`{"data":${item}}`)));
    // Only the link's query is used, so it cannot lead to another collection.
    const next = nextLink(listing) ?? /<([^>]*)>[^,]*rel="?next/.exec(headerOf(reply.headers, 'link') ?? '')?.[1];
    query = next?.includes('?') ? next.slice(pathOf(next).length) : undefined;
  }
  return ids;
}

const nextLink = (listing: RawJson | undefined): string | undefined =>
  [['links', 'next', 'href'], ['links', 'next'], ['@odata.nextLink']]
    .map((at) => scalarOf(rawAt(listing, at)))
    .find(Boolean);
