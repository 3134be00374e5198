import type { Reply } from '../../http/call.ts';
import { headerOf } from '../../http/headers.ts';
import { rawJsonOf } from '../../json/body.ts';
import { type RawObject, rawAt } from '../../json/raw.ts';
import type { Left, Reading } from '../journal/record.ts';
import { movesByItself } from './conventions.ts';
import { canonicalJson, DIGEST_LENGTH, digestOf, fieldsAt, isListed, pick, viewOf } from './document.ts';

// A service may accept an undo and ignore it, or have something else at that address by now. Digests let Sheaf notice.

export type Digests = ReadonlyMap<string, string>;
type Content = Pick<Reply, 'headers' | 'body'>;

export const etagOf = (reply: Reply): string | undefined => headerOf(reply.headers, 'etag');
export const isStrong = (etag: string | undefined): boolean => etag !== undefined && !etag.startsWith('W/');

export const fieldsIn = (content: Content, { view }: Pick<Reading, 'view'>): RawObject | undefined =>
  fieldsAt(rawJsonOf(content), view);

/** Whether the name alone says that the service keeps this field. */
export const isServices = (name: string, { isDeclared, data }: Reading): boolean =>
  !isDeclared && movesByItself(name) && !data.includes(name);

export function digestsOfFields(fields: RawObject, reading: Reading): Map<string, string> {
  const omits = (path: readonly string[]): boolean =>
    isListed(reading.ignored, path) || isServices(path.at(-1) ?? '', reading);
  const compared = [...fields].filter(([name]) => !isListed(reading.ignored, [name]));
  return new Map(compared.map(([name, value]) => [name, digestOf(canonicalJson(value, omits, [name]))]));
}

/** A body that is no JSON object counts as one field without a name. */
export function digestsOf(content: Content, reading: Reading): Map<string, string> {
  const own = fieldsIn(content, reading);
  const related = reading.hasRelationships ? rawAt(rawJsonOf(content), ['data', 'relationships']) : undefined;
  const fields = related ? new Map([...(own ?? []), ['relationships', related]]) : own;
  if (fields?.size) return digestsOfFields(fields, reading);
  const json = fields ? '{}' : rawJsonOf(content);
  return new Map([['', digestOf(json === undefined ? content.body : canonicalJson(json))]]);
}

export const leftBy = (reply: Reply, reading: Reading): Left => ({
  basis: 'get',
  digests: [...digestsOf(reply, reading)],
  etag: etagOf(reply),
});

export const differing = (a: Digests, b: Digests): string[] =>
  [...new Set([...a.keys(), ...b.keys()])].filter((name) => (a.get(name) ?? '') !== (b.get(name) ?? ''));

/** The fields that a GET does not show as the write left them. `fields` narrows the question to those. */
export function changedSince(
  { basis, digests }: Left,
  current: Reply,
  reading: Reading,
  fields?: readonly string[],
): string[] {
  if (basis === 'digest')
    return digests.every(([, digest]) => digest.slice(0, DIGEST_LENGTH) === digestOfFormat1(current, reading, fields))
      ? []
      : [''];
  const left = new Map(digests);
  const view = basis === 'get' || fields ? reading.view : viewOf(rawJsonOf(current), [...left.keys()]);
  const now = digestsOf(current, { ...reading, view });
  const wanted = fields && new Set(fields);
  const changed = differing(left, now).filter((name) => (wanted?.has(name) ?? true) && !reading.ignored.includes(name));
  if (basis === 'get' || fields) return changed;

  // A write and its reply may have fields that no GET shows, and lack those that the service adds.
  const shown = fieldsIn(current, { view });
  const isAdded = (name: string): boolean =>
    basis === 'marks' || shown?.get(name) === 'null' || isServices(name, reading) || /^_?id$/i.test(name);
  return changed.filter((name) => now.has(name) && (left.has(name) || !isAdded(name)));
}

/** One digest for all the fields, in which a null counted as no field. */
function digestOfFormat1(current: Reply, reading: Reading, fields: readonly string[] | undefined): string {
  const json = fields ? pick(fieldsIn(current, reading), fields) : rawJsonOf(current);
  return digestOf(json === undefined ? current.body : canonicalJson(json, (_, value) => value === 'null'));
}
