import * as v from 'valibot';
import type { Limits } from '../../config/schema.ts';
import type { Call } from '../../http/call.ts';
import { decodeText } from '../../http/charset.ts';
import { inflate } from '../../http/compression.ts';
import { Fault, faultOf } from '../../http/errors.ts';
import { type HeaderList, withHeader, withoutHeaders } from '../../http/headers.ts';
import { mediaParameterOf, mediaTypeOf } from '../../http/media-type.ts';
import { isBelow, normalPath, parseUri, pathOf, withoutParameters, withoutTrailingSlash } from '../../http/uri.ts';
import { checkJson, fieldsOf, itemsOf, type RawJson, type RawObject, rawObjectOf, scalarOf } from '../../json/raw.ts';
import { exactly, validate } from '../../json/validation.ts';
import type { Router } from '../../routing/router.ts';
import { hasFlatBodies } from '../../unit/flat-bodies.ts';
import { EMBEDS, siblingHeaders } from '../../unit/undo/snapshot.ts';
import { mayInclude } from './sniff.ts';

export interface Child {
  readonly part: string;
  /** Under a POST, its URI still has `this` in it. */
  readonly call: Call;
  readonly refid: string | undefined;
  /** For a child that lives elsewhere: the root's own collection, which must list this id. */
  readonly listedIn?: { readonly path: string; readonly id: string };
}

export interface Inclusion {
  /** Without `included`, and without the attributes that name children. */
  readonly root: Call;
  readonly children: readonly Child[];
  /** Those attributes: each names one child or a list of them. */
  readonly references: ReadonlyMap<string, string | readonly string[]>;
}

const child = exactly({
  attributes: v.custom<object>(
    (value) => typeof value === 'object' && value !== null && !Array.isArray(value),
    'must be an object',
  ),
  method: v.pipe(v.string(), v.toUpperCase(), v.picklist(['POST', 'PATCH'], 'must be "post" or "patch"')),
  uri: v.string(),
  refid: v.optional(v.string()),
});

/** The fields of a body that has `data` and an `included` object. A body that cannot be read is the service's to refuse. */
export function inclusionFields(call: Call, limit: number): RawObject | undefined {
  if (!mayInclude(call)) return undefined;
  let bytes = call.body;
  try {
    bytes = inflate(call, limit);
    const fields = fieldsOf(checkJson(decodeText(bytes, mediaParameterOf(call.headers, 'charset'))));
    return fields?.has('data') && fields.get('included')?.startsWith('{') ? fields : undefined;
  } catch (error) {
    // Passed on, it might be read by a laxer service, which would store the root and ignore the children.
    const text = bytes.toString('latin1');
    if (/"data"\s*:\s*\{/.test(text) && /"included"\s*:\s*\{/.test(text)) throw faultOf(error);
    return undefined;
  }
}

/** Takes an inclusion apart, and throws a fault for anything that can be found wrong without asking a service. */
export function inclusionOf(call: Call, router: Router, limits: Limits): Inclusion | undefined {
  if (router(call.method, call.uri)?.route.inclusionOnBackend ?? true) return undefined;
  const body = inclusionFields(call, limits.maxBatchBytes);
  if (!body) return undefined;
  const data = fieldsOf(body.get('data'));
  if (!data) throw new Fault('invalidField', 'data: must be an object');

  const typed = (headers: HeaderList): HeaderList =>
    withHeader(headers, 'Content-Type', mediaTypeOf(call.headers) || 'application/json');
  const forChildren = { ...call, headers: typed(siblingHeaders(call.headers)) };
  const children = [...(fieldsOf(body.get('included')) ?? [])].flatMap(([type, list]) => {
    const items = itemsOf(list);
    if (!items) throw new Fault('invalidField', `included.${type}: must be an array`);
    return items.map((item, index) => childOf(item, `included.${type}[${index}]`, forChildren));
  });

  const attributes = fieldsOf(data.get('attributes'));
  const references = referencesIn(attributes ?? new Map(), children, !hasFlatBodies(call, router));
  if (attributes) data.set('attributes', rawObjectOf([...attributes].filter(([name]) => !references.has(name))));
  const rootBody = new Map([...body].filter(([name]) => name !== 'included')).set('data', rawObjectOf(data));
  const headers = typed(withoutHeaders(call.headers, /^content-(?:encoding|md5|digest)$/i));
  // The reply is the root alone, whatever the query asks for.
  return {
    root: { ...call, uri: withoutParameters(call.uri, EMBEDS), headers, body: Buffer.from(rawObjectOf(rootBody)) },
    children,
    references,
  };
}

function childOf(item: RawJson, part: string, root: Call): Child {
  const { method, uri, refid } = validate(child, JSON.parse(item), part, `${part}.`);
  if (root.method === 'POST' && method !== 'POST')
    throw new Fault('conflictingFields', `${part}.method: under a POST, every child must be a POST`);
  const attributes = fieldsOf(item)?.get('attributes') ?? '{}';
  for (const [name, value] of fieldsOf(attributes) ?? []) {
    if (refidsIn(value))
      throw new Fault('invalidField', `${part}.attributes.${name}: only an attribute of the root may name a refid`);
  }
  const aimed = aim(parseUri(uri, `${part}.uri`), method, root, `${part}.uri`);
  return {
    part,
    refid,
    listedIn: aimed.listedIn,
    call: { ...root, method, uri: aimed.uri, body: Buffer.from(`{"data":{"attributes":${attributes}}}`) },
  };
}

/** Checks that a child belongs to the root. Under a PATCH, whose root has its id already, `this` is filled in. */
function aim(
  uri: string,
  method: string,
  root: Call,
  field: string,
): Pick<Child, 'listedIn'> & { readonly uri: string } {
  const rootPath = withoutTrailingSlash(pathOf(root.uri));
  const collection = root.method === 'POST' ? rootPath : rootPath.slice(0, rootPath.lastIndexOf('/'));
  const placeholder = `${collection}/this`;
  const path = normalPath(uri);
  if (isBelow(pathOf(uri), placeholder))
    return { uri: root.method === 'POST' ? uri : rootPath + uri.slice(placeholder.length) };
  if (root.method === 'PATCH' && isBelow(path, normalPath(rootPath))) return { uri };

  // Something like /common/v1/notes/{id}. A longer path, or one in the root's collection, has another parent.
  const segments = withoutTrailingSlash(pathOf(uri)).split('/');
  const isTopLevel = segments.length > 2 && segments.length <= Math.max(5, rootPath.split('/').length);
  if (method === 'PATCH' && isTopLevel && !isBelow(path, normalPath(collection)) && !segments.includes('this')) {
    return { uri, listedIn: { path: `${rootPath}/${segments.at(-2)}`, id: segments.at(-1) ?? '' } };
  }
  throw new Fault(
    'conflictingFields',
    `${field}: must be a child of the root, such as ${placeholder}/notes, got ${JSON.stringify(pathOf(uri))}`,
  );
}

/** What `{"refid": …}`, or a list of those, names. */
function refidsIn(value: RawJson): string | string[] | undefined {
  const one = (source: RawJson): string | undefined =>
    fieldsOf(source)?.size === 1 ? scalarOf(fieldsOf(source)?.get('refid')) : undefined;
  const many = itemsOf(value)?.map(one);
  if (!many) return one(value);
  const named = many.filter((refid) => refid !== undefined);
  if (named.length > 0 && named.length < many.length)
    throw new Fault('invalidField', 'a list of refids must hold nothing else');
  return named.length > 0 ? named : undefined;
}

function referencesIn(attributes: RawObject, children: readonly Child[], mayBeBare: boolean): Inclusion['references'] {
  const declared = new Set<string>();
  for (const { part, refid } of children) {
    if (refid === undefined) continue;
    if (declared.has(refid)) throw new Fault('duplicate', `${part}.refid: "${refid}" is already used`);
    declared.add(refid);
  }

  const references = new Map<string, string | string[]>();
  for (const [name, value] of attributes) {
    const refids = refidsIn(value);
    const unknown = [refids ?? []].flat().find((refid) => !declared.has(refid));
    if (unknown !== undefined)
      throw new Fault('invalidField', `data.attributes.${name}: no included resource has the refid "${unknown}"`);
    if (refids !== undefined) references.set(name, refids);
  }

  // The format also allows a bare string. It counts only for a refid that nothing else names, as it may be mere text.
  if (!mayBeBare) return references;
  const named = new Set([...references.values()].flat());
  for (const [name, value] of attributes) {
    const text = value.startsWith('"') ? scalarOf(value) : undefined;
    if (text !== undefined && declared.has(text) && !named.has(text)) references.set(name, text);
  }
  return references;
}
