import { messageOf } from '../../http/errors.ts';
import type { Store, Stored } from '../../ports/store.ts';
import { readStored } from '../../ports/stored-format.ts';
import { readFormat1 } from './format-1.ts';
import { type UnitRecord, unitSchema, type Write, writeSchema, writesPrefix } from './record.ts';

/** A unit in the journal. One that this release cannot read is listed all the same, with the reason. */
export type Listed = { readonly stored: Stored; readonly storedWrites: readonly Stored[] } & (
  | { readonly record: UnitRecord; readonly writes: Write[] }
  | { readonly record?: undefined; readonly problem: string }
);

function listed(stored: Stored, storedWrites: readonly Stored[]): Listed {
  try {
    // A migration that was cut short has left some writes in both forms, and the old record has them all.
    if (JSON.parse(stored.value).version === 1) return { stored, storedWrites, ...readFormat1(stored.value) };
    const record = readStored(unitSchema, stored.value, 'the record');
    const writes = storedWrites.map(({ value }) => readStored(writeSchema, value, 'the record of a write'));
    return { stored, storedWrites, record, writes: writes.sort((a, b) => a.index - b.index) };
  } catch (error) {
    return {
      stored,
      storedWrites,
      problem: error instanceof SyntaxError || error instanceof TypeError ? 'the record is damaged' : messageOf(error),
    };
  }
}

export async function readUnit(store: Store, id: string): Promise<Listed | undefined> {
  const stored = await store.get(id);
  return stored && listed(stored, await store.list(writesPrefix(id)));
}

/** `orphans` are writes whose unit is not in the listing. It may have begun, or ended, while that was being made. */
export async function listUnits(
  store: Store,
): Promise<{ readonly units: Listed[]; readonly orphans: Map<string, Stored[]> }> {
  const all = await store.list();
  const writes = new Map<string, Stored[]>();
  for (const stored of all.filter(({ key }) => key.includes('#'))) {
    const id = stored.key.slice(0, stored.key.indexOf('#'));
    if (!writes.get(id)?.push(stored)) writes.set(id, [stored]);
  }
  const units = all
    .filter(({ key }) => !key.includes('#'))
    .map((stored) => listed(stored, writes.get(stored.key) ?? []));
  for (const { stored } of units) writes.delete(stored.key);
  return { units, orphans: writes };
}

/** Resolves to whether the unit was still as it was read. Its own record goes first, as that decides. */
export async function removeUnit(
  store: Store,
  { stored, storedWrites }: Pick<Listed, 'stored' | 'storedWrites'>,
): Promise<boolean> {
  if (!(await store.remove(stored.key, stored.revision))) return false;
  await removeAll(store, storedWrites);
  return true;
}

export const removeAll = (store: Store, records: readonly Pick<Stored, 'key' | 'revision'>[]): Promise<unknown> =>
  Promise.all(records.map(({ key, revision }) => store.remove(key, revision)));
