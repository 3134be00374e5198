import { fieldsOf, itemsOf, type RawJson, type RawObject, rawObjectOf, scalarOf } from '../../json/raw.ts';
import { idIn } from '../../routing/address.ts';
import { isAlike } from './conventions.ts';

// A service may take a field in another form than it shows. The GETs before and after a write tell which.

/** What those two GETs show. */
export interface Change {
  readonly had: RawObject;
  readonly has: RawObject;
}

/** The one key under which a body has all its fields, as Rails takes `{"post": {…}}` and shows the post alone. */
export function rootOf(written: RawObject, { had, has }: Change): string | undefined {
  const [[key, value] = [], ...others] = written;
  if (key === undefined || others.length > 0 || had.has(key) || has.has(key)) return undefined;
  const hasArrived = ([name, own]: readonly [string, RawJson]): boolean =>
    isAlike(own, has.get(name)) && !isAlike(own, had.get(name));
  return [...(fieldsOf(value) ?? [])].some(hasArrived) ? key : undefined;
}

/** With `"author": {"ID": 2}` as `"author_ID": 2`, if that is how a GET shows it. */
export function withForeignKeys(written: RawObject, { had, has }: Change): RawObject {
  return new Map(
    [...written].map(([name, value]) => {
      const id = value === 'null' ? value : fieldsOf(value)?.size === 1 ? idIn(value) : undefined;
      const key = ['_ID', '_id', 'Id'].map((suffix) => name + suffix).find((one) => had.has(one));
      const isKey = id && key && !had.has(name) && !has.has(name) && isAlike(id, has.get(key));
      return isKey ? [key, id] : [name, value];
    }),
  );
}

/** The id of an object, or the ids of a list of them. Nothing, unless each has one. */
function idsOf(value: RawJson | undefined): RawJson | undefined {
  const ids = itemsOf(value)?.map((item) => idIn(item));
  return ids ? (ids.includes(undefined) ? undefined : `[${ids.join()}]`) : idIn(value);
}

const sorted = (ids: RawJson | undefined): string => JSON.stringify((itemsOf(ids) ?? [ids]).map(scalarOf).sort());

/** The fields in which the write has sent ids, and a GET shows the objects that have them. */
const embeddedIn = (has: RawObject, written: RawObject): string[] =>
  [...written.keys()].filter((name) => {
    const shown = idsOf(has.get(name));
    return shown !== undefined && shown !== '[]' && sorted(shown) === sorted(written.get(name));
  });

/** The old values, with ids in place of those objects. */
export function withIds(old: RawJson, written: RawObject, { has }: Change): RawJson {
  const embedded = new Set(embeddedIn(has, written));
  if (embedded.size === 0) return old;
  return rawObjectOf(
    [...(fieldsOf(old) ?? [])].map(([name, value]) => [name, (embedded.has(name) && idsOf(value)) || value]),
  );
}

/** The paths of all but the id in those objects. They are other resources, which may change. */
export const foreignIn = (has: RawObject, written: RawObject): string[] =>
  embeddedIn(has, written).flatMap((name) => {
    const objects = itemsOf(has.get(name)) ?? [has.get(name)];
    const keys = new Set(objects.flatMap((object) => [...(fieldsOf(object)?.keys() ?? [])]));
    return [...keys].filter((key) => !/^_?id$/i.test(key)).map((key) => `${name}.${key}`);
  });
