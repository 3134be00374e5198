import type { Call, Reply } from '../../http/call.ts';
import { type HeaderList, headerOf, withHeader, withoutHeaders } from '../../http/headers.ts';
import { mediaTypeOf } from '../../http/media-type.ts';
import { pathOf, withoutParameters } from '../../http/uri.ts';
import { rawJsonOf } from '../../json/body.ts';
import { fieldsOf, rawObjectOf } from '../../json/raw.ts';
import type { Restore } from '../journal/record.ts';
import {
  canonicalJson,
  digestOf,
  digestOfBody,
  fieldsAt,
  pick,
  viewOf,
  WRAPPED,
  wrapperOf,
  writtenIn,
} from './document.ts';
import { isShown, lookupIn, type Nested, nestedIn, tracesIn } from './verification.ts';

/** A write's headers as they suit other calls on its behalf: without its body, its conditions or its idempotency key. */
export const sideHeaders = (headers: HeaderList): HeaderList =>
  withoutHeaders(headers, /^(?:content-|if-|range$|prefer$|(?:x-)?idempotency-key$)/i);

/** A write's query as it suits them: without the parameters that would hide fields from a GET, or add some. */
export const sideQuery = (uri: string): string =>
  withoutParameters(uri, /^(?:fields(?:\[.*)?|[$_]?(?:select|expand|embed|include))$/i).slice(pathOf(uri).length);

export const etagOf = (reply: Reply): string | undefined => headerOf(reply.headers, 'etag');
export const isStrong = (etag: string | undefined): boolean => etag !== undefined && !etag.startsWith('W/');

// The names of fields that a service moves on at every write, an undo included.
const REVISION = /^_*(?:(?:lock|row|resource)?_?version|v|rev|revision|etag|checksum)$/i;
const STAMP = /^_*(?:last_?|date_?)?(?:updated|modified)(?:_?(?:at|on|date|time|date_?time))?$/i;

/** How to take back a PATCH or PUT, from what a GET showed just before. Nothing, if that is no document to patch. */
export function restoreOf(call: Call, before: Reply): Restore | undefined {
  const [body, document] = [rawJsonOf(call), rawJsonOf(before)];
  const wrapper = wrapperOf(body);
  const written = writtenIn(body);
  const view = wrapper ? WRAPPED : viewOf(document, [...(written?.keys() ?? [])]);
  const had = fieldsAt(document, view);
  const oldAt = lookupIn(had);

  const movesByItself = ({ name, path, value }: Nested): boolean =>
    STAMP.test(name) || (REVISION.test(name) && oldAt(path) === value);
  const sent = nestedIn(written);
  const leaves = sent.filter((field) => !fieldsOf(field.value)?.size && !movesByItself(field));
  const repeated = sent
    .filter((field) => field.path.length === 1 && movesByItself(field) && had?.get(field.name) === field.value)
    .map(({ name }) => name);
  const watched = written && [...new Set(leaves.map(({ name }) => name))];
  const common = {
    view,
    repeated,
    unseen: leaves.filter(({ path, value }) => value !== 'null' && !isShown(oldAt, path)).map(({ path }) => path),
    watched,
    traces: tracesIn(before, view, watched),
    etagBefore: etagOf(before),
  };

  if (call.method === 'PUT') {
    const type =
      headerOf(before.headers, 'content-type') ?? headerOf(call.headers, 'content-type') ?? 'application/json';
    // An envelope that only replies have must not be written back.
    const old = had && !wrapper && view.length > 0 ? Buffer.from(rawObjectOf(had)) : before.body;
    return { kind: 'put', type, beforeBase64: old.toString('base64'), ...common };
  }
  const fields = [...(written?.keys() ?? [])].filter((name) => !repeated.includes(name));
  const type = mediaTypeOf(call.headers) || 'application/json';
  return had && { kind: 'patch', type, wrapper, fields, before: pick(had, fields), ...common };
}

/** The part of a resource that a write changed, as a digest. */
export function digestFor(restore: Restore, resource: Reply): string {
  if (restore.kind === 'put') return digestOfBody(resource);
  return digestOf(canonicalJson(pick(fieldsAt(rawJsonOf(resource), restore.view), restore.fields)));
}

/** Makes a write depend on the resource still being as the GET showed it, or the undo would bring back stale values. */
export const guarded = (call: Call, before: Reply): Call =>
  isStrong(etagOf(before)) && headerOf(call.headers, 'if-match') === undefined
    ? { ...call, headers: withHeader(call.headers, 'If-Match', etagOf(before)) }
    : call;
