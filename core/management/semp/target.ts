import { percentDecode, percentEncode } from '../../http/uri.ts';
import { SempError } from './errors.ts';
import { type Action, idsOf, type Kind, type Values, type View } from './kind.ts';

/** What a path names: a collection, an object in it if there are `ids`, or an action on that object. */
export interface Target {
  readonly kind: Kind;
  readonly parent?: Target;
  readonly ids?: Values;
  readonly action?: Action;
}

export function targetOf(kinds: readonly Kind[], segments: readonly string[]): Target {
  const invalid = (): never => {
    throw new SempError('INVALID_PATH', `No paths found for /${segments.join('/')}`);
  };
  let parent: Target | undefined;
  for (let at = 0; ; at += 2) {
    const [name, id] = segments.slice(at);
    const action = Object.entries(parent?.kind.actions ?? {}).find(([known]) => known === name)?.[1];
    if (parent && action && id === undefined) return { ...parent, action };

    const kind = (parent ? parent.kind.children : kinds)?.find(({ collection }) => collection === name) ?? invalid();
    if (id === undefined) return { kind, parent };
    // Split first: a comma that is part of an id comes encoded.
    const parts = id.split(',').map(percentDecode);
    if (parts.length !== idsOf(kind).length) invalid();
    const ids = Object.fromEntries(idsOf(kind).map((attribute, index) => [attribute.name, parts[index]]));
    parent = { kind, parent, ids: kind.fromId?.(ids) ?? ids };
    if (at + 2 === segments.length) return parent;
  }
}

/** An object's id as it stands in its URI. Only unreserved characters stay as they are. */
export const idOf = (kind: Kind, object: Values): string =>
  idsOf(kind)
    .map(({ name }) =>
      percentEncode(String((kind.toId?.(object) ?? object)[name])).replace(
        /[!'()*]/g,
        (c) => `%${c.charCodeAt(0).toString(16).toUpperCase()}`,
      ),
    )
    .join();

/** The path of a target's collection, below the API's root. */
export const collectionPath = ({ kind, parent }: Target): string =>
  `${parent ? `${collectionPath(parent)}/${idOf(parent.kind, parent.ids ?? {})}` : ''}/${kind.collection}`;

/** Throws if a parent is missing. */
export const parentOf = async ({ parent }: Target, view: View): Promise<Values | undefined> =>
  parent && requireObject(parent, view);

export async function find(
  kind: Kind,
  ids: Values,
  parent: Values | undefined,
  view: View,
): Promise<Values | undefined> {
  const key = kind.keyOf(ids);
  return (await kind.list(view, parent)).find((object) => kind.keyOf(object) === key);
}

export async function requireObject(target: Target, view: View): Promise<Values> {
  const { kind, ids = {} } = target;
  const object = await find(kind, ids, await parentOf(target, view), view);
  if (object) return object;
  throw new SempError('NOT_FOUND', `Could not find the ${kind.name.toLowerCase()} ${idOf(kind, ids)}.`);
}
