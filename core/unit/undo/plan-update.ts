import type { Resource } from '../../config/resource.ts';
import type { Call, Reply } from '../../http/call.ts';
import { headerOf } from '../../http/headers.ts';
import { isJsonType, mediaTypeOf } from '../../http/media-type.ts';
import { rawJsonOf } from '../../json/body.ts';
import { fieldsOf, itemsOf, type RawJson, type RawObject, rawObjectOf } from '../../json/raw.ts';
import { valueAt } from '../../routing/resource.ts';
import type { Left, Reading } from '../journal/record.ts';
import { isAlike, isReset, isRevision, isTime, movesByItself } from './conventions.ts';
import {
  isListed,
  isShown,
  lookupIn,
  type Nested,
  nestedIn,
  pick,
  withFieldsAt,
  withoutListed,
  wrapperOf,
  writtenIn,
} from './document.ts';
import { maskedIn } from './masked-values.ts';
import { digestsOfUnseen, type Plan, readingOf, readOnlyIn } from './plan.ts';
import { differing, digestsOf, etagOf, fieldsIn, isServices, leftBy } from './verification.ts';
import { type Change, rootOf, withForeignKeys, withIds } from './written.ts';

/** A write to a resource that was there before. */
export interface Update {
  readonly call: Call;
  readonly resource: Resource | undefined;
  readonly before: Reply;
}

/** How to take back a PATCH, or any other write by a PUT. Until a GET has shown `after`, the write is taken at its word. */
export function planUpdate(update: Update, after: Reply | undefined): Plan {
  const { call, resource, before } = update;
  const isPatch = call.method === 'PATCH';
  const base = readingOf(call, rawJsonOf(before), resource);
  const [had, has] = [fieldsIn(before, base), after && fieldsIn(after, base)];
  const { written, root, asTaken } = formOf(writtenIn(rawJsonOf(call)), had && has && { had, has });
  const [oldAt, nowAt] = [lookupIn(had), lookupIn(has)];

  const sent = nestedIn(written);
  // A version of the service's own only ever moves on.
  const reset = [...(has ? (had ?? []) : [])].filter(([name, old]) => isRevision(name) && isReset(old, has?.get(name)));
  const data = [
    ...sent.filter(({ name, path, value }) => isRevision(name) && !isAlike(value, oldAt(path))).map(({ name }) => name),
    ...reset.map(([name]) => name),
  ];
  // A time that the write did not set, and that has moved on, is the service's own whatever its name.
  const times = resource
    ? []
    : [...(had ?? [])].filter(
        ([name, old]) =>
          isTime(old) && isTime(has?.get(name)) && has?.get(name) !== old && isAlike(written?.get(name) ?? old, old),
      );
  const reading: Reading = { ...base, data, ignored: [...base.ignored, ...times.map(([name]) => name)] };
  const isData = (path: readonly string[]): boolean =>
    path.every((name, depth) => !isServices(name, reading) && !isListed(reading.ignored, path.slice(0, depth + 1)));
  const leaves = sent.filter(({ path, value }) => !fieldsOf(value)?.size && isData(path));

  const old = digestsOf(before, reading);
  const left = after ? leftBy(after, reading) : assumedLeft(update, old, written, reading);
  const changed = differing(old, new Map(left.digests)).filter((name) => isData([name]));
  const meant = new Set(leaves.filter(({ path, value }) => !isAlike(value, oldAt(path))).map(({ path }) => path[0]));
  const fields = resource ? changed : changed.filter((name) => (isPatch ? written?.has(name) : meant.has(name)));

  // The config lists the hidden fields. But a list that no GET shows is most likely of rows that the write has made.
  const mayBeHidden = ({ name, value }: Nested): boolean =>
    !resource || (value.startsWith('[') && resource.shownAs?.[name] === undefined);
  const hidden = leaves.filter((leaf) => mayBeHidden(leaf) && !isShown(oldAt, leaf.path) && !isShown(nowAt, leaf.path));
  const unseen = hidden.map(({ path }) => path);
  const masked = maskedIn(
    isPatch ? fieldsOf(pick(had, [...fields, ...(written?.keys() ?? [])])) : had,
    written,
    has,
    resource !== undefined,
  );
  const wasMeantToShow = written
    ? [...meant].some((name = '') => had?.has(name))
    : call.body.length > 0 && !call.body.equals(before.body);
  if (after && (isPatch ? fields : changed).length === 0 && unseen.length === 0 && !masked.some((one) => one.changed)) {
    const isIdle =
      changed.length === 0 && !wasMeantToShow && (Boolean(written?.size) || !isPatch || !call.uri.includes('?'));
    if (!isIdle) return { problem: 'a GET after it shows none of its change, so what it did is unknown' };
    // If it has moved a version or a time, the undo of an earlier write must know that this was the unit's doing.
    if (after.body.equals(before.body) && etagOf(after) === etagOf(before)) return {};
  }

  // As when a PUT goes to a search, and the GET shows a page of results.
  const isOther =
    has && unseen.length > 0 && fields.length === 0 && !leaves.some(({ path, value }) => isAlike(value, nowAt(path)));
  if (!isPatch && isOther)
    return {
      problem: `no GET shows ${unseen.map((path) => path.join('.')).join(', ')} or anything else that it wrote`,
    };

  const versions = resource
    ? []
    : [...(had ?? [])]
        .filter(
          ([name, value]) =>
            movesByItself(name) &&
            (written?.get(name) === value || (!isPatch && isRevision(name) && !data.includes(name))),
        )
        .map(([name]) => name);
  const common = { reading, left, fields, versions, unseen, masked, root };
  if (!isPatch)
    return {
      undo: {
        kind: 'put',
        ...wholeOf(update, had, reading, asTaken),
        was: [...old],
        unseenValues: () => hidden,
        ...common,
      },
    };
  return {
    undo: {
      kind: 'patch',
      type: mediaTypeOf(call.headers) || 'application/json',
      wrapper: wrapperOf(rawJsonOf(call)),
      before: asTaken(asWritten(had, fields, resource)),
      was: changed.map((name) => [name, old.get(name) ?? '']),
      hasHidden: Boolean(resource?.hidden?.length),
      ...common,
    },
  };
}

interface Form {
  /** The write's fields, under the names by which a GET shows them. */
  readonly written: RawObject | undefined;
  readonly root?: string | undefined;
  /** Puts old values into the form that the write has used. */
  asTaken(old: RawJson): RawJson;
}

function formOf(body: RawObject | undefined, change: Change | undefined): Form {
  if (!body || !change) return { written: body, asTaken: (old) => old };
  const root = rootOf(body, change);
  const written = withForeignKeys((root && fieldsOf(body.get(root))) || body, change);
  return { written, root, asTaken: (old) => withIds(old, written, change) };
}

function assumedLeft(
  { call }: Update,
  old: ReadonlyMap<string, string>,
  written: RawObject | undefined,
  reading: Reading,
): Left {
  const sent = written ? digestsOfUnseen(written, reading) : digestsOf(call, reading);
  // A field whose digest is not kept still counts as changed.
  const unknown = [...(written?.keys() ?? [])].filter((name) => old.has(name)).map((name) => [name, '?'] as const);
  return { basis: 'write', digests: [...new Map([...(call.method === 'PATCH' ? old : []), ...unknown, ...sent])] };
}

/** The old values of these fields, in the form in which the service takes them. */
function asWritten(had: RawObject | undefined, fields: readonly string[], resource: Resource | undefined): RawJson {
  const old = pick(had, fields);
  if (!resource) return old;
  const wanted = new Set(fields);
  const fieldOf = (path: string): string => (had?.has(path) ? path : (path.split('.')[0] ?? ''));
  const renamed = Object.entries(resource.shownAs ?? {}).filter(([, path]) => wanted.has(fieldOf(path)));
  const plain = [...(fieldsOf(withoutListed(old, readOnlyIn(old, resource))) ?? [])].filter(
    ([name]) => !renamed.some(([, path]) => fieldOf(path) === name),
  );
  const shownAt = (path: string): RawJson => {
    const below = path.slice(fieldOf(path).length + 1);
    const items = below ? itemsOf(had?.get(fieldOf(path))) : undefined;
    return items ? `[${items.map((item) => valueAt(item, below) ?? 'null').join()}]` : (valueAt(old, path) ?? 'null');
  };
  return rawObjectOf([...plain, ...renamed.map(([name, path]) => [name, shownAt(path)] as const)]);
}

/** The whole snapshot as the body of a write. */
export function writable(before: Reply, reading: Reading, resource: Resource | undefined): RawJson | undefined {
  const had = fieldsIn(before, reading);
  return had && asWritten(had, [...had.keys()], resource);
}

function wholeOf(
  { call, resource, before }: Update,
  had: RawObject | undefined,
  reading: Reading,
  asTaken: Form['asTaken'],
): { type: string; beforeBase64: string } {
  // CouchDB calls its JSON text/plain, and ignores a body of that type.
  const jsonType = [mediaTypeOf(call.headers), mediaTypeOf(before.headers)].find(isJsonType) ?? 'application/json';
  const type =
    rawJsonOf(before) && rawJsonOf(call)?.startsWith('{')
      ? jsonType
      : (headerOf(before.headers, 'content-type') ?? headerOf(call.headers, 'content-type') ?? jsonType);
  const isWrapped = wrapperOf(rawJsonOf(call)) !== undefined;
  // An envelope that only replies have must not be written back.
  const shown = had && writable(before, reading, resource);
  const taken = shown && asTaken(shown);
  const fields = resource || taken !== shown || (!isWrapped && reading.view.length > 0) ? taken : undefined;
  const json =
    fields && isWrapped ? withFieldsAt(rawJsonOf(before) ?? '{}', ['data'], new Map([['attributes', fields]])) : fields;
  return { type, beforeBase64: (json === undefined ? before.body : Buffer.from(json)).toString('base64') };
}
