import type { Call } from '../../http/call.ts';
import { parametersOf, pathOf, uriOf, withoutParameters } from '../../http/uri.ts';
import { attributesOf, bindingOf, type Kind, Sealed, type Values, type View } from './kind.ts';
import { cursorAfter, type Query } from './query.ts';
import { collectionPath, idOf, parentOf, type Target } from './target.ts';

/** A reply's envelope, less what every `meta` has. */
export interface Content {
  readonly data?: unknown;
  readonly links?: unknown;
  readonly collections?: unknown;
  readonly meta?: object;
}

export interface Reading {
  readonly call: Call;
  /** The URL of the API's root. */
  readonly root: string;
  readonly target: Target;
  readonly query: Query;
  readonly view: View;
}

export async function readObject(object: Values, { root, target, query, view }: Reading): Promise<Content> {
  const { kind } = target;
  const uri = `${root}${collectionPath(target)}/${idOf(kind, object)}`;
  const children = kind.children ?? [];
  const contained = [...children.map(({ collection }) => collection), ...Object.keys(kind.actions ?? {})];
  const counts = children.map(async (child) => [child.collection, { count: (await child.list(view, object)).length }]);
  return {
    data: query.select(await visible(kind, object, query)),
    links: { uri, ...Object.fromEntries(contained.map((name) => [`${name}Uri`, `${uri}/${name}`])) },
    collections: Object.fromEntries(await Promise.all(counts)),
  };
}

async function visible(kind: Kind, object: Values, { opaque }: Query): Promise<Values> {
  const values: Record<string, unknown> = {};
  for (const attribute of attributesOf(kind)) {
    const value = object[attribute.name];
    if (value === undefined) continue;
    if (attribute.opaque && opaque) {
      values[attribute.name] = await opaque.hide(
        value instanceof Sealed ? await value.open() : String(value),
        bindingOf(attribute, object),
      );
    } else if (!attribute.writeOnly) {
      values[attribute.name] = value;
    }
  }
  return values;
}

export async function readCollection(reading: Reading): Promise<Content> {
  const { call, target, query, view } = reading;
  const { kind } = target;
  const { after, count } = query;
  const matching = (await kind.list(view, await parentOf(target, view))).filter(query.where);
  const ahead = matching
    .map((object) => ({ object, key: kind.keyOf(object) }))
    .filter(({ key }) => after === undefined || key > after)
    .sort((a, b) => (a.key < b.key ? -1 : 1));
  const page = ahead.slice(0, count).map(({ object }) => object);
  const contents = await Promise.all(page.map((object) => readObject(object, reading)));

  const last = page.at(-1);
  const cursorQuery = last && ahead.length > count ? cursorAfter(kind, last) : undefined;
  const next = uriOf(pathOf(call.uri), [
    ...parametersOf(withoutParameters(call.uri, /^cursor$/)),
    `cursor=${cursorQuery}`,
  ]);
  return {
    data: contents.map(({ data }) => data),
    links: contents.map(({ links }) => links),
    collections: contents.map(({ collections }) => collections),
    meta: { count: matching.length, paging: cursorQuery && { cursorQuery, nextPageUri: call.scope.base + next } },
  };
}
