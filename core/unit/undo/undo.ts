import { type Reply, succeeded } from '../../http/call.ts';
import { type HeaderList, headerOf, withHeader, withoutHeaders } from '../../http/headers.ts';
import { rawJsonOf } from '../../json/body.ts';
import { fieldsOf, type RawJson, type RawObject } from '../../json/raw.ts';
import type { Restore, Undo } from '../journal/record.ts';
import { addedTo, bodyWith, canonicalJson, digestOfBody, fieldsAt, pick, withFieldsAt, withNulls } from './document.ts';
import { holdsMask, withoutMasked } from './masked-values.ts';
import { digestFor, etagOf, isStrong } from './snapshot.ts';
import { isShown, lookupIn, marksKept, tracesIn } from './verification.ts';

/** Sends a request to the resource that is being undone. */
export type ToResource = (method: string, headers?: HeaderList, body?: Buffer) => Promise<Reply>;

/** Why a write is not undone. `soon` is worth another try at once, `later` one by recovery, and `final` needs a person. */
export class NotUndone extends Error {
  constructor(
    problem: string,
    readonly retry: 'soon' | 'later' | 'final',
  ) {
    super(problem);
  }
}

const changedSince = (): NotUndone =>
  new NotUndone('someone else has changed the resource since, and that change is kept', 'final');

export interface Preconditions {
  /** That a create's address still names what it made. */
  readonly identity: boolean;
  /** That the resource is being read as the write saw it, without the write's whole query. */
  readonly variant: boolean;
}

/** Tries once to take a write back, and throws unless that is known to be done. Resolves to the resource's ETag by then. */
export async function undoOnce(
  undo: Undo,
  toResource: ToResource,
  preconditions: Preconditions | undefined,
): Promise<string | undefined> {
  const send: ToResource = async (method, headers = [], body) =>
    expectDone(method, await despiteWeakEtag(toResource, method, headers, body));

  if (undo.kind === 'delete') {
    if (preconditions?.identity && undo.marks.length > 0) checkIdentity(await toResource('GET'), undo);
    return etagOf(await send('DELETE', withHeader([], 'If-Match', undo.hadChildWritten ? undefined : undo.etag)));
  }

  const found = await send('GET');
  if (preconditions?.variant && !isUntouched(undo, found))
    throw new NotUndone("it is not found as it was left; the write's query, which recovery lacks, may matter", 'final');
  const shown = lookupIn(fieldsAt(rawJsonOf(found), undo.view));
  undo.unseen = undo.unseen.filter((path) => !isShown(shown, path));

  const last = undo.kind === 'put' ? await putBack(undo, found, send) : await patchBack(undo, found, send);
  // A write-only field, such as a password, looks the same whether it was changed or not.
  const lost = [...undo.unseen, ...(undo.masked ?? []).filter(({ changed }) => changed).map(({ path }) => path)];
  if (lost.length > 0)
    throw new NotUndone(
      `no GET shows ${lost.map((path) => path.join('.')).join(', ')}, so there was no old value to write back`,
      'final',
    );
  if (tracesIn(last, undo.view, undo.watched) !== undo.traces)
    throw new NotUndone('a GET still does not show the resource as it was', 'final');
  return etagOf(last);
}

/** Some services want their weak ETags in If-Match. Others follow HTTP, by which a weak one never matches. */
async function despiteWeakEtag(send: ToResource, method: string, headers: HeaderList, body?: Buffer): Promise<Reply> {
  const reply = await send(method, headers, body);
  const etag = headerOf(headers, 'if-match');
  if (reply.status !== 412 || !etag?.startsWith('W/') || etagOf(await send('GET')) !== etag) return reply;
  return send(method, withoutHeaders(headers, /^if-match$/i), body);
}

const isPassing = (status: number): boolean => status >= 500 || [408, 409, 423, 425, 429].includes(status);

function expectDone(method: string, reply: Reply): Reply {
  const { status, fault } = reply;
  if (status === 202) throw new NotUndone(`the service has accepted the ${method}, but not yet done it`, 'final');
  if (succeeded(reply)) return reply;
  if (status === 412) throw changedSince();
  if (!fault && (status === 404 || status === 410))
    throw new NotUndone(`the ${method} found nothing at that address`, 'final');
  throw new NotUndone(
    `the ${method} to undo it failed: ${fault?.message ?? `the service answered ${status}`}`,
    isPassing(status) ? 'soon' : 'later',
  );
}

/** A service that has no GET for the resource cannot be asked, and is taken at its word. */
function checkIdentity(found: Reply, { marks, hadChildWritten }: Undo & { kind: 'delete' }): void {
  if (isPassing(found.status) && found.status !== 501) expectDone('GET', found);
  const kept = succeeded(found) ? marksKept(found, marks) : [];
  if (kept.includes(false) && !(hadChildWritten && kept.includes(true)))
    throw new NotUndone('what is at that address now differs from what was created, and is kept', 'final');
}

function isUntouched(restore: Restore, current: Reply): boolean {
  const etag = etagOf(current);
  if (isStrong(restore.etag) && isStrong(etag) && (etag === restore.etag || !restore.hadChildWritten))
    return etag === restore.etag;
  return restore.digest === undefined || restore.digest === digestFor(restore, current);
}

/** The ETag to write back under, once it is clear that the resource is as the unit left it. */
function untouchedEtag(restore: Restore, current: Reply): string | undefined {
  if (!isUntouched(restore, current)) throw changedSince();
  return restore.hadChildWritten ? etagOf(current) : (restore.etag ?? etagOf(current));
}

const writing = (type: string, etag: string | undefined): HeaderList =>
  withHeader([['Content-Type', type]], 'If-Match', etag);

/** The version fields that the write repeated, as they are now: a service refuses a stale one. */
const repeatedIn = ({ view, repeated }: Restore, current: Reply): RawObject =>
  fieldsOf(pick(fieldsAt(rawJsonOf(current), view), repeated)) ?? new Map();

// Both of these resolve to what the last GET has shown.

async function putBack(restore: Restore & { kind: 'put' }, found: Reply, send: ToResource): Promise<Reply> {
  const before = { headers: writing(restore.type, undefined), body: Buffer.from(restore.beforeBase64, 'base64') };
  const old = rawJsonOf(before);
  const isAsBefore = digestOfBody(before) === digestOfBody(found) && before.body.length === found.body.length;
  if (isAsBefore) return found;

  const versions = repeatedIn(restore, found);
  const at = fieldsAt(old, restore.view) ? restore.view : [];
  const { masked = [] } = restore;
  const isAltered = old && (versions.size > 0 || masked.length > 0);
  const body = isAltered ? Buffer.from(withoutMasked(withFieldsAt(old, at, versions), at, masked)) : before.body;
  await send('PUT', writing(restore.type, untouchedEtag(restore, found)), body);
  return send('GET');
}

async function patchBack(restore: Restore & { kind: 'patch' }, found: Reply, send: ToResource): Promise<Reply> {
  const { before, fields, wrapper, view, type, masked = [] } = restore;
  let current = found;
  const attributes = (): RawObject => fieldsAt(rawJsonOf(current), view) ?? new Map();
  const changed = (): RawJson => pick(attributes(), fields);
  const write = async (method: string, values: RawJson, etag = etagOf(current)): Promise<void> => {
    const beside =
      method === 'PUT' ? [...attributes()].filter(([name]) => !fields.includes(name)) : repeatedIn(restore, current);
    const restored = fieldsOf(withoutMasked(values, [], masked)) ?? [];
    const body = bodyWith(new Map([...beside, ...restored]), wrapper, rawJsonOf(current));
    await send(method, writing(method === 'PUT' ? 'application/json' : type, etag), Buffer.from(body));
    current = await send('GET');
  };

  if (
    canonicalJson(changed()) !== canonicalJson(before) ||
    (fieldsOf(changed())?.size ?? 0) < (fieldsOf(before)?.size ?? 0)
  )
    await write('PATCH', withNulls(before, changed()), untouchedEtag(restore, current));

  // A null removes a field that the unit added, but some services store the null. A plain PATCH replaces a nested
  // object that holds one; only a PUT takes one away at the top.
  const old = fieldsOf(before);
  const isNested = [...(fieldsOf(changed()) ?? [])].some(([name, value]) => addedTo(old?.get(name), value).length > 0);
  for (const method of isNested ? ['PATCH', 'PUT'] : ['PUT']) {
    const added = addedTo(before, changed());
    if (added.length === 0 || added.some((value) => value !== 'null')) break;
    if (method === 'PUT' && (masked.length > 0 || [...attributes().values()].some(holdsMask))) break;
    await write(method, before);
  }
  if (addedTo(before, changed()).length > 0)
    throw new NotUndone('the resource keeps a field that it did not have before', 'final');
  return current;
}
