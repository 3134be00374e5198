import type { Reply } from '../../http/call.ts';
import { rawJsonOf } from '../../json/body.ts';
import { fieldsOf, type RawJson, type RawObject } from '../../json/raw.ts';
import type { Restore } from '../journal/record.ts';
import {
  addedTo,
  bodyWith,
  fieldsAt,
  isShown,
  lookupIn,
  type Nested,
  pick,
  withFieldsAt,
  withNulls,
  withoutListed,
} from './document.ts';
import { holdsMask, withoutMasked } from './masked-values.ts';
import { NotUndone, Refused, type ResourceClient } from './resource-client.ts';
import { differing, digestsOf, fieldsIn, isServices } from './verification.ts';

// Both of these write a snapshot back. `check` throws if someone else has changed the resource.

export async function putBack(
  restore: Restore & { kind: 'put' },
  found: Reply,
  client: ResourceClient,
  check: () => Promise<unknown>,
): Promise<string[]> {
  const { type, masked, reading, root } = restore;
  if (notAsBefore(restore, found).length === 0 && restore.left.basis !== 'digest')
    return verified(restore, found, found);
  const before = { headers: [['Content-Type', type] as const], body: Buffer.from(restore.beforeBase64, 'base64') };
  if (before.body.equals(found.body)) return verified(restore, found, found);

  await check();
  const old = rawJsonOf(before);
  const versions = versionsIn(restore, found);
  const at = fieldsAt(old, reading.view) ? reading.view : [];
  const kept = unseenToKeep(restore, found);
  const withKept = (document: RawJson): RawJson =>
    kept.reduce(
      (json, { name, path, value }) => withFieldsAt(json, [...at, ...path.slice(0, -1)], new Map([[name, value]])),
      document,
    );
  const isAltered = old && (versions.size > 0 || masked.length > 0 || (kept.length > 0 && fieldsOf(old)));
  const body = isAltered
    ? Buffer.from(withKept(withoutMasked(withFieldsAt(old, at, versions), at, masked)))
    : before.body;
  await client.write({ method: 'PUT', type, body, root }, found);
  return verified(restore, found, await client.read());
}

/** A PUT may clear what it leaves out. So what the write set and no GET shows goes out again, or nothing does. */
function unseenToKeep({ unseen, unseenValues, reading }: Restore, found: Reply): readonly Nested[] {
  const shown = lookupIn(fieldsIn(found, reading));
  const kept = unseenValues?.().filter(({ path }) => !isShown(shown, path));
  // Rows that go out again would be made again.
  if (kept && !kept.some(({ value }) => /^\[\s*\{/.test(value))) return kept;
  const lost = unseen.find((path) => !isShown(shown, path));
  if (lost) throw new NotUndone(`no GET shows ${lost.join('.')}, which a PUT of the old values could clear`, 'final');
  return [];
}

export async function patchBack(
  restore: Restore & { kind: 'patch' },
  found: Reply,
  client: ResourceClient,
  check: () => Promise<unknown>,
): Promise<string[]> {
  const { before, fields, wrapper, reading, type, masked, root } = restore;
  const wanted = new Set(fields);
  const readOnly = reading.isDeclared ? reading.ignored : [];
  let current = found;
  const attributes = (): RawObject => fieldsIn(current, reading) ?? new Map();
  // A field that the resource had is in `before` under its own name, unless it is written under another.
  const renamed = new Set(restore.was.filter(([, digest]) => digest !== '').map(([name]) => name));
  for (const name of fieldsOf(before)?.keys() ?? []) renamed.delete(name);
  const changed = (): RawJson =>
    withoutListed(
      pick(
        attributes(),
        fields.filter((name) => !renamed.has(name)),
      ),
      readOnly,
    );

  const write = async (method: string, values: RawJson): Promise<void> => {
    const others = (): RawObject =>
      new Map([...attributes()].filter(([name]) => !wanted.has(name) && !readOnly.includes(name)));
    const restored = fieldsOf(withoutMasked(values, [], masked)) ?? [];
    const body = bodyWith(
      new Map([...(method === 'PUT' ? others() : versionsIn(restore, current)), ...restored]),
      wrapper,
      rawJsonOf(current),
    );
    await client.write(
      { method, type: method === 'PUT' ? 'application/json' : type, body: Buffer.from(body), root },
      current,
    );
    current = await client.read();
  };

  const mayClear = (): boolean =>
    restore.hasHidden || restore.unseen.length > 0 || masked.length > 0 || [...attributes().values()].some(holdsMask);
  const isOnlyNulls = (added: readonly RawJson[]): boolean =>
    added.length > 0 && added.every((value) => value === 'null');
  if (notAsBefore(restore, current).some((name) => wanted.has(name))) {
    // An earlier attempt may have got as far as the nulls.
    const isHalfway = client.mayHaveWritten && isOnlyNulls(addedTo(before, changed()));
    if (!isHalfway) {
      await check();
      await write('PATCH', withNulls(before, changed())).catch((error: unknown) => {
        // A service may refuse the null that removes a field. Only the config can tell that a PUT clears nothing.
        const isNullRefused = error instanceof Refused && addedTo(before, changed()).length > 0;
        if (!isNullRefused || !reading.isDeclared || mayClear()) throw error;
        return write('PUT', before);
      });
    }
  }

  // A null removes a field that the unit added, but some services store the null. A plain PATCH replaces a nested
  // object that holds one; only a PUT takes one away at the top.
  const old = fieldsOf(before);
  const isNested = [...(fieldsOf(changed()) ?? [])].some(([name, value]) => addedTo(old?.get(name), value).length > 0);
  for (const method of isNested ? ['PATCH', 'PUT'] : ['PUT']) {
    if (!isOnlyNulls(addedTo(before, changed()))) break;
    if (method === 'PUT' && mayClear()) break;
    await write(method, before);
  }
  if (addedTo(before, changed()).length > 0)
    throw new NotUndone('the resource keeps a field that it did not have before', 'final');
  return verified(restore, found, current);
}

/** As they are now: a service refuses a stale one. */
const versionsIn = ({ reading, versions }: Restore, current: Reply): RawObject =>
  fieldsOf(pick(fieldsIn(current, reading), versions)) ?? new Map();

function notAsBefore({ kind, was, left, reading }: Restore, current: Reply): string[] {
  const [old, now] = [new Map(was), digestsOf(current, reading)];
  const isWhole = kind === 'put' && left.basis !== 'digest';
  return differing(old, now).filter(
    (name) => (isWhole || old.has(name)) && !isServices(name, reading) && !reading.ignored.includes(name),
  );
}

/** Throws unless the last GET shows all that the write changed as it was. Returns the fields that moved by themselves. */
function verified(restore: Restore, found: Reply, last: Reply): string[] {
  const { reading, unseen, masked } = restore;
  // A write-only field, such as a password, looks the same whether it was changed or not.
  const shown = lookupIn(fieldsIn(found, reading));
  const lost = [
    ...unseen.filter((path) => !isShown(shown, path)),
    ...masked.filter(({ changed }) => changed).map(({ path }) => path),
  ];
  if (lost.length > 0)
    throw new NotUndone(
      `no GET shows ${lost.map((path) => path.join('.')).join(', ')}, so there was no old value to write back`,
      'final',
    );
  if (restore.left.basis === 'write' && found === last) throw new NotUndone('no GET has shown what it did', 'final');

  // What the write did not set, and both it and its undo have moved on, is a counter or a time of the service's own.
  const [fields, old, left, now] = [
    new Set(restore.fields),
    new Map(restore.was),
    new Map(restore.left.digests),
    digestsOf(last, reading),
  ];
  const hasMoved = (name: string): boolean =>
    !reading.isDeclared &&
    name !== '' &&
    !fields.has(name) &&
    new Set([old.get(name), left.get(name), now.get(name)].filter(Boolean)).size === 3;
  const differences = notAsBefore(restore, last);
  const stuck = differences.filter((name) => !hasMoved(name));
  if (stuck.length === 0) return differences;
  const which = stuck[0] ? `: see ${stuck.slice(0, 5).join(', ')}` : '';
  throw new NotUndone(`a GET still does not show the resource as it was${which}`, 'final');
}
