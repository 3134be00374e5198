import type { MergedConfig } from '../state/state.ts';
import { SempError } from './errors.ts';
import { type Attribute, idsOf, type Values, type View } from './kind.ts';
import type { Opaque } from './opaque.ts';
import { find, idOf, parentOf, requireObject, type Target } from './target.ts';
import { changesIn, checkChanges, updated } from './update.ts';

export interface Written {
  readonly merged: MergedConfig;
  readonly object: Values;
  readonly changes: readonly Attribute[];
  /** The object was enabled, and has been restarted to take a change. */
  readonly restarted: boolean;
}

const belongsToFile = (what: string): SempError =>
  new SempError(
    'NOT_ALLOWED',
    `${what}, as the config file declares this service. Change the file instead; only "enabled" can be set here.`,
  );

/** Performs a POST, PUT, PATCH or DELETE against the newest state. */
export async function write(
  method: string,
  target: Target,
  body: Values,
  opaque: Opaque | undefined,
  start: View,
): Promise<Written> {
  const { kind } = target;
  let written: Omit<Written, 'merged'> = { object: {}, changes: [], restarted: false };

  const merged = await start.managed.change(async (newest) => {
    const view = { ...start, merged: newest };
    const parent = await parentOf(target, view);
    const current =
      method === 'POST'
        ? undefined
        : method === 'PUT'
          ? await find(kind, target.ids ?? {}, parent, view)
          : await requireObject(target, view);
    const isDeclared = (current ?? parent)?.source === 'file';
    let next: Values | undefined;

    if (method === 'DELETE') {
      if (isDeclared) throw belongsToFile('This cannot be deleted');
      written = { ...written, object: current ?? {} };
    } else {
      const inherited =
        kind.parentId && target.parent ? { [kind.parentId]: parent?.[idsOf(target.parent.kind)[0]?.name ?? ''] } : {};
      next = await updated({
        kind,
        resets: method === 'PUT',
        body,
        ids: { ...inherited, ...target.ids },
        current,
        opaque,
      });
      if (method === 'POST' && (await find(kind, next, parent, view))) {
        throw new SempError('ALREADY_EXISTS', `The ${kind.name.toLowerCase()} ${idOf(kind, next)} already exists.`);
      }
      const changes = changesIn(kind, current, next);
      const forbidden = isDeclared && changes.find(({ name }) => name !== 'enabled');
      if (forbidden)
        throw belongsToFile(
          current ? `"${forbidden.name}" cannot be changed` : `No ${kind.name.toLowerCase()} can be added`,
        );
      if (current) checkChanges(changes, current, next);
      written = {
        object: next,
        changes,
        restarted: Boolean(current?.enabled) && changes.some(({ autoDisable }) => autoDisable),
      };
    }
    return (await kind.store?.(view, current, next)) ?? newest.state;
  });

  // The deletion stands, whatever becomes of what it leaves behind.
  if (method === 'DELETE') await kind.deleted?.(written.object, start).catch(() => {});
  return { ...written, merged };
}
