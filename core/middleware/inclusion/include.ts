import { type Call, NO_BODY, type Reply, replyOf } from '../../http/call.ts';
import { Fault, type FaultKind } from '../../http/errors.ts';
import { headerOf, withHeader, withoutHeaders } from '../../http/headers.ts';
import { isBelow, parseUri, pathOf, percentDecode, percentEncode, withoutTrailingSlash } from '../../http/uri.ts';
import { rawJsonOf } from '../../json/body.ts';
import { fieldsOf, type RawJson, rawObjectOf, scalarOf } from '../../json/raw.ts';
import { type Done, idIn } from '../../routing/address.ts';
import type { Router } from '../../routing/router.ts';
import { hasFlatBodies, wrapped } from '../../unit/flat-bodies.ts';
import { StepFailed } from '../../unit/step.ts';
import { bodyWith } from '../../unit/undo/document.ts';
import { siblingHeaders, sideHeaders } from '../../unit/undo/snapshot.ts';
import type { Unit } from '../../unit/unit.ts';
import { idsListed } from './membership.ts';
import type { Inclusion } from './parse.ts';

/** Writes the root, then its children, then the root's references to them. The reply is the root's, in its final state. */
export async function include(
  unit: Unit,
  { root, children, references }: Inclusion,
  within: string | undefined,
  isLastWrite: boolean,
  router: Router,
): Promise<Done> {
  const label = (part: string): string => (within === undefined ? part : `${within}.body.${part}`);
  const fail = (part: string, call: Call, kind: FaultKind | number, message: string): never => {
    throw new StepFailed(label(part), call, replyOf(new Fault(kind, message)));
  };

  const listings = new Map<string, Set<string | undefined>>();
  for (const { part, call, listedIn } of children) {
    if (!listedIn) continue;
    const ids = listings.get(listedIn.path) ?? (await idsListed(unit, label(part), root, listedIn.path));
    listings.set(listedIn.path, ids);
    if (!ids.has(percentDecode(listedIn.id)))
      fail(part, call, 'conflictingFields', `${part}.uri: is no child of the root: ${listedIn.path} does not list it`);
  }

  const written = await unit.perform(label('data'), root, isLastWrite && children.length === 0);
  const rootPath =
    pathIn(root, written) ??
    fail('data', root, 502, "the root's reply has neither an id nor a Location, so `this` stands for nothing");
  const placeholder = `${withoutTrailingSlash(pathOf(root.uri))}/this`;

  const ids = new Map<string, RawJson>();
  const named = new Set([...references.values()].flat());
  for (const { part, call, refid } of children) {
    const uri =
      root.method === 'POST' ? parseUri(rootPath + call.uri.slice(placeholder.length), `${part}.uri`) : call.uri;
    const done = await unit.perform(
      label(part),
      { ...call, uri },
      isLastWrite && references.size === 0 && part === children.at(-1)?.part,
    );
    if (refid === undefined || !named.has(refid)) continue;
    ids.set(
      refid,
      idOf(done) ??
        fail(part, call, 502, "the child's reply has neither an id nor a Location, so the root cannot name it"),
    );
  }

  const onRoot = {
    ...root,
    uri: (written.address ?? rootPath) + root.uri.slice(pathOf(root.uri).length),
    headers: sideHeaders(root.headers),
  };
  let latest = written.reply;
  if (references.size > 0) {
    const link = (refid: string): RawJson => `{"id":${ids.get(refid)}}`;
    const links = new Map(
      [...references].map(([name, to]) => [name, typeof to === 'string' ? link(to) : `[${to.map(link).join()}]`]),
    );
    const headers = withHeader(siblingHeaders(root.headers), 'Content-Type', headerOf(root.headers, 'content-type'));
    latest = (
      await unit.perform(
        label('data.attributes'),
        {
          ...onRoot,
          method: 'PATCH',
          headers,
          body: Buffer.from(bodyWith(links, [])),
        },
        isLastWrite,
      )
    ).reply;
  }
  if (children.length > 0 && written.reply.status !== 204) {
    const read = await unit.read({ ...onRoot, method: 'GET', body: NO_BODY });
    if (read.status === 200) latest = hasFlatBodies(root, router) ? wrapped(read) : read;
  }
  return { reply: updated(written.reply, latest), address: written.address };
}

/** What `{collection}/this` stands for. */
function pathIn(root: Call, done: Done): string | undefined {
  const path = withoutTrailingSlash(pathOf(root.uri));
  if (root.method !== 'POST') return path;
  if (done.address !== undefined && isBelow(done.address, path)) return withoutTrailingSlash(done.address);
  const id = scalarOf(idOf(done));
  return id === undefined ? undefined : `${path}/${percentEncode(id)}`;
}

function idOf({ reply, address }: Done): RawJson | undefined {
  const segment = address === undefined ? undefined : withoutTrailingSlash(address).split('/').at(-1);
  return idIn(rawJsonOf(reply)) ?? (segment ? JSON.stringify(percentDecode(segment)) : undefined);
}

/** The first reply's status and headers with the latest document. What only the first showed, such as a new key, stays. */
function updated(first: Reply, latest: Reply): Reply {
  const document = rawJsonOf(latest);
  if (latest === first || document === undefined || first.status === 204) return first;
  const headers = withoutHeaders(first.headers, /^(?:content-(?:type|length)|etag|last-modified)$/i);
  return {
    status: first.status,
    headers: withHeader([...headers, ['Content-Type', 'application/json']], 'ETag', headerOf(latest.headers, 'etag')),
    body: Buffer.from(overlay(rawJsonOf(first), document, ['data', 'attributes'])),
  };
}

function overlay(under: RawJson | undefined, over: RawJson, [key, ...deeper]: readonly string[]): RawJson {
  const [old, current] = [fieldsOf(under), fieldsOf(over)];
  if (!old || !current) return over;
  return rawObjectOf(
    new Map([
      ...old,
      ...[...current].map(
        ([name, value]) => [name, name === key ? overlay(old.get(name), value, deeper) : value] as const,
      ),
    ]),
  );
}
