import { createHash } from 'node:crypto';
import type { Reply } from '../../http/call.ts';
import { rawJsonOf } from '../../json/body.ts';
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

/** Equal for values that differ only in spacing, in the order of keys, or in a null where the other has no key. */
export function canonicalJson(source: RawJson): string {
  const fields = fieldsOf(source);
  if (fields) {
    const present = [...fields].filter(([, value]) => value !== 'null').sort(([a], [b]) => (a < b ? -1 : 1));
    return rawObjectOf(present.map(([key, value]) => [key, canonicalJson(value)]));
  }
  const items = itemsOf(source);
  if (items) return `[${items.map(canonicalJson).join()}]`;
  return source.startsWith('"') ? JSON.stringify(JSON.parse(source)) : source;
}

export const digestOf = (content: string | Buffer): string => createHash('sha256').update(content).digest('base64url');

export function digestOfBody(content: Pick<Reply, 'headers' | 'body'>): string {
  const json = rawJsonOf(content);
  return digestOf(json === undefined ? content.body : canonicalJson(json));
}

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
