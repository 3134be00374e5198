import { type Reply, succeeded } from '../../http/call.ts';
import type { Left, Undo } from '../journal/record.ts';
import { NotUndone, overtaken, type ResourceClient } from './resource-client.ts';
import { patchBack, putBack } from './restore.ts';
import { isAbsent } from './snapshot.ts';
import { changedSince, differing, digestsOf, etagOf, isServices, isStrong } from './verification.ts';

/** What the rest of the unit means for one undo. */
export interface Preconditions {
  /** The unit has written again since, which may have moved the resource's version and ETag. */
  readonly isFollowed: boolean;
  /** What the unit's own later writes to the resource, which are not undone, may have left in it. */
  readonly own: readonly (readonly [name: string, digest: string])[];
  /** The resource is read without some of the write's query, and so may be another one. */
  readonly lacksQuery: boolean;
}

/** Tries once to take a write back, and throws unless that is known to be done. Resolves to the fields that moved by themselves. */
export async function undoOnce(
  undo: Undo,
  client: ResourceClient,
  preconditions: Preconditions,
): Promise<readonly string[]> {
  const expectUntouched = async (current: Reply, left: Left): Promise<Reply> => {
    if (!(await isUntouched(undo, left, current, client, preconditions))) throw overtaken();
    return current;
  };

  if (undo.kind === 'patch' || undo.kind === 'put') {
    const found = await client.read();
    if (preconditions.lacksQuery && !(await isUntouched(undo, undo.left, found, client, preconditions)))
      throw new NotUndone(
        "it is not found as it was left; the write's query, which recovery lacks, may matter",
        'final',
      );
    const check = (): Promise<Reply> => expectUntouched(found, undo.left);
    return undo.kind === 'put' ? putBack(undo, found, client, check) : patchBack(undo, found, client, check);
  }

  const found = undo.left && (await client.tryRead());
  const isDelete = undo.kind === 'delete' || undo.method === 'DELETE';
  // An earlier attempt has arrived, though its reply has not.
  if (found && isDelete && isAbsent(found) && client.mayHaveWritten) return [];
  if (found && undo.kind === 'call' && undo.was && succeeded(found) && isAsBefore(undo, found)) return [];
  if (found && undo.left?.digests.length === 0 && undo.left.basis === 'get') {
    if (!isAbsent(found)) throw succeeded(found) ? overtaken() : client.failure('GET', found);
  } else if (found && undo.left && !(undo.left.basis === 'marks' && [405, 501].includes(found.status))) {
    await expectUntouched(client.expectDone('GET', found), undo.left);
  }

  const current = found && succeeded(found) ? found : undefined;
  if (undo.kind === 'delete') {
    await client.write({ method: 'DELETE' }, current);
    return [];
  }
  const { method, uri, body } = undo;
  await client.write(
    { method, uri, type: 'application/json', body: body === undefined ? undefined : Buffer.from(body) },
    current,
  );
  if (undo.was && !isAsBefore(undo, await client.read()))
    throw new NotUndone('a GET still does not show the resource as it was', 'final');
  return [];
}

const isAsBefore = ({ was, reading }: Undo & { kind: 'call' }, current: Reply): boolean =>
  differing(new Map(was), digestsOf(current, reading)).length === 0;

/** Content decides even where ETags agree, as some services derive them from less than all of it. */
async function isUntouched(
  undo: Undo,
  left: Left,
  current: Reply,
  client: ResourceClient,
  { isFollowed, own }: Preconditions,
): Promise<boolean> {
  const { reading } = undo;
  const fields = undo.kind === 'patch' ? undo.fields : undefined;
  const hasTags = isStrong(left.etag) && isStrong(etagOf(current));
  // Format 1 may have taken its digest from a mere acknowledgement.
  if (left.basis === 'digest' && hasTags && left.etag === etagOf(current)) return true;

  const now = digestsOf(current, reading);
  const isOwn = (name: string): boolean =>
    ((isFollowed || left.basis !== 'get') && isServices(name, reading)) ||
    own.some(([field, digest]) => field === name && digest === (now.get(name) ?? ''));
  const changed = changedSince(left, current, reading, fields).filter((name) => !isOwn(name));
  // A new ETag on the same content means a change that no GET shows.
  const isRetagged = !fields && !isFollowed && !reading.isDeclared && hasTags && left.etag !== etagOf(current);
  if (changed.length === 0 && !isRetagged) return true;
  if (reading.isDeclared) return false;

  // A field that differs from one GET to the next, such as a count of views, is nobody's change.
  const volatile = differing(now, digestsOf(await client.read(), reading)).filter((name) => name !== '');
  return volatile.length > 0 && changed.every((name) => volatile.includes(name));
}
