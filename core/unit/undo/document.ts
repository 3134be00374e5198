import { createHash } from 'node:crypto';
import { fieldsOf, itemsOf, type RawJson, type RawObject, rawAt, rawObjectOf } from '../../json/raw.ts';

/** Keys that may stand beside `attributes` without being changes themselves. */
const WRAPPER_KEYS = new Set(['attributes', 'type', 'id', 'checksum']);

/** The keys beside `attributes` if a body is `{"data": {"attributes": …}}`, and nothing if it is flat. */
export function wrapperOf(body: RawJson | undefined): string[] | undefined {
  const data = fieldsOf(rawAt(body, ['data']));
  const isWrapped =
    fieldsOf(body)?.size === 1 &&
    fieldsOf(data?.get('attributes')) &&
    [...(data?.keys() ?? [])].every((key) => WRAPPER_KEYS.has(key));
  return isWrapped ? [...(data?.keys() ?? [])].filter((key) => key !== 'attributes') : undefined;
}

export const WRAPPED = ['data', 'attributes'];

export const fieldsAt = (document: RawJson | undefined, view: readonly string[]): Map<string, RawJson> | undefined =>
  fieldsOf(rawAt(document, view));

/** The fields that a write's body sets, whether it is flat or wrapped. */
export const writtenIn = (body: RawJson | undefined): RawObject | undefined =>
  fieldsAt(body, wrapperOf(body) ? WRAPPED : []);

/** The attributes alone, if a body is wrapped. */
export const unwrapped = (body: RawJson | undefined): RawJson | undefined => wrapperOf(body) && rawAt(body, WRAPPED);

/** What stands beside `data` in an envelope. Anything else shows that `data` is just one of a resource's fields. */
const isOfEnvelope = ([name, value]: readonly [string, RawJson]): boolean =>
  name === 'status'
    ? /^(?:"(?:success|ok)"|true|\d+)$/i.test(value)
    : /^_?(?:data|meta|links|included|jsonapi|success|ok|code|status_?code|message|msg|errors?|timestamp|request_?id)$/i.test(
        name,
      );

/** Where a reply shows the fields with these names: at its top, or in an envelope such as `{"data": …}`. */
export function viewOf(document: RawJson | undefined, names: readonly string[]): string[] {
  const top = [...(fieldsOf(document) ?? [])];
  const keys = top.map(([key]) => key);
  const inner = top.every(isOfEnvelope) ? [['data'], WRAPPED] : keys.length === 1 ? [keys] : [];
  const scoreOf = (view: readonly string[]): number => {
    const fields = fieldsAt(document, view);
    if (!fields) return -1;
    // An id settles a draw, as an envelope may have a `status` just as its resource does.
    return names.filter((name) => fields.has(name)).length + (view[0] === 'data' && fields.has('id') ? 0.5 : 0);
  };
  return inner.reduce((best, view) => (scoreOf(view) > scoreOf(best) ? view : best), []);
}

export function withFieldsAt(document: RawJson, [key, ...deeper]: readonly string[], changes: RawObject): RawJson {
  const fields = fieldsOf(document) ?? new Map<string, RawJson>();
  const changed: RawObject =
    key === undefined ? changes : new Map([[key, withFieldsAt(fields.get(key) ?? '{}', deeper, changes)]]);
  return rawObjectOf(new Map([...fields, ...changed]));
}

/** A body that writes these attributes. The wrapper's other keys, such as a checksum, come from the current document. */
export function bodyWith(attributes: RawObject, wrapper: readonly string[] | undefined, current?: RawJson): RawJson {
  if (!wrapper) return rawObjectOf(attributes);
  const beside = [...(fieldsOf(rawAt(current, ['data'])) ?? [])].filter(([key]) => wrapper.includes(key));
  return `{"data":${rawObjectOf([...beside, ['attributes', rawObjectOf(attributes)]])}}`;
}

export const pick = (fields: RawObject | undefined, names: readonly string[]): RawJson => {
  const wanted = new Set(names);
  return rawObjectOf([...(fields ?? [])].filter(([name]) => wanted.has(name)));
};

/** Equal for values that differ only in spacing or in the order of keys. It leaves out the fields that `omits` names. */
export function canonicalJson(json: RawJson, omits?: Omits, path: readonly string[] = []): string {
  const fields = fieldsOf(json);
  if (fields) {
    const kept = [...fields]
      .filter(([name, value]) => !omits?.([...path, name], value))
      .sort(([a], [b]) => (a < b ? -1 : 1));
    return rawObjectOf(kept.map(([name, value]) => [name, canonicalJson(value, omits, [...path, name])]));
  }
  const items = itemsOf(json);
  if (items) return `[${items.map((item) => canonicalJson(item, omits, path)).join()}]`;
  return json.startsWith('"') ? JSON.stringify(JSON.parse(json)) : json;
}

export type Omits = (path: readonly string[], value: RawJson) => boolean;

/** Whether the config's list of fields has this one, by its name at any depth or by its whole path. */
export const isListed = (fields: readonly string[], path: readonly string[]): boolean =>
  fields.length > 0 && (fields.includes(path.at(-1) ?? '') || fields.includes(path.join('.')));

/** The value without the listed fields. The others stay as they are written, and in their order. */
export function withoutListed(json: RawJson, listed: readonly string[], path: readonly string[] = []): RawJson {
  if (listed.length === 0) return json;
  const fields = fieldsOf(json);
  const items = fields ? undefined : itemsOf(json);
  if (items) return `[${items.map((item) => withoutListed(item, listed, path)).join()}]`;
  if (!fields) return json;
  const kept = [...fields].filter(([name]) => !isListed(listed, [...path, name]));
  return rawObjectOf(kept.map(([name, value]) => [name, withoutListed(value, listed, [...path, name])]));
}

/** 96 bits: a resource has one for each of its fields. */
export const DIGEST_LENGTH = 16;

export const digestOf = (content: string | Buffer): string =>
  createHash('sha256').update(content).digest('base64url').slice(0, DIGEST_LENGTH);

export interface Nested {
  readonly name: string;
  readonly path: string[];
  readonly value: RawJson;
}

/** Each of these fields, and each field of the objects among them, at any depth. */
export const nestedIn = (
  fields: Iterable<readonly [string, RawJson]> | undefined,
  above: readonly string[] = [],
): Nested[] =>
  [...(fields ?? [])].flatMap(([name, value]) => {
    const path = [...above, name];
    return [{ name, path, value }, ...nestedIn(fieldsOf(value), path)];
  });

/** Finds a value by its path, without reading the fields anew each time. */
export type Lookup = (path: readonly string[]) => RawJson | undefined;

export function lookupIn(fields: RawObject | undefined): Lookup {
  const values = new Map(nestedIn(fields).map(({ path, value }) => [JSON.stringify(path), value]));
  return (path) => values.get(JSON.stringify(path));
}

/** A field also counts as shown if what holds it is shown in another form, as a link in place of an object. */
export const isShown = (valueAt: Lookup, path: readonly string[]): boolean =>
  valueAt(path) !== undefined || path.some((_, depth) => /^[^{n]/.test(valueAt(path.slice(0, depth)) ?? ''));

/** The values, at any depth, of the keys that `now` has and `before` had not. */
export function addedTo(before: RawJson | undefined, now: RawJson): RawJson[] {
  const old = fieldsOf(before);
  if (!old) return [];
  return [...(fieldsOf(now) ?? [])].flatMap(([key, value]) => (old.has(key) ? addedTo(old.get(key), value) : [value]));
}

/** `before`, with a null for each key that `now` has in addition: as a merge patch, it turns `now` back into `before`. */
export function withNulls(before: RawJson, now: RawJson | undefined): RawJson {
  const [old, current] = [fieldsOf(before), fieldsOf(now)];
  if (!old || !current) return before;
  const keys = new Set([...old.keys(), ...current.keys()]);
  return rawObjectOf([...keys].map((key) => [key, withNulls(old.get(key) ?? 'null', current.get(key))]));
}
