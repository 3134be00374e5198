import type { Call, Reply } from '../../http/call.ts';
import { rawJsonOf } from '../../json/body.ts';
import { fieldsOf, type RawJson, type RawObject, scalarOf } from '../../json/raw.ts';
import { canonicalJson, digestOf, digestOfBody, fieldsAt, viewOf, writtenIn } from './document.ts';

// A service may accept an undo and ignore it, or have something else at that address by now. These let Sheaf notice.

export interface Nested {
  readonly name: string;
  readonly path: string[];
  readonly value: RawJson;
}

/** Each of these fields, and each field of the objects among them, at any depth. */
export const nestedIn = (
  fields: Iterable<readonly [string, RawJson]> | undefined,
  above: readonly string[] = [],
): Nested[] =>
  [...(fields ?? [])].flatMap(([name, value]) => {
    const path = [...above, name];
    return [{ name, path, value }, ...nestedIn(fieldsOf(value), path)];
  });

/** Finds a value by its path, without reading the fields anew each time. */
export type Lookup = (path: readonly string[]) => RawJson | undefined;

export function lookupIn(fields: RawObject | undefined): Lookup {
  const values = new Map(nestedIn(fields).map(({ path, value }) => [JSON.stringify(path), value]));
  return (path) => values.get(JSON.stringify(path));
}

/** A field also counts as shown if what holds it is shown in another form, as a link in place of an object. */
export const isShown = (valueAt: Lookup, path: readonly string[]): boolean =>
  valueAt(path) !== undefined || path.some((_, depth) => /^[^{n]/.test(valueAt(path.slice(0, depth)) ?? ''));

/** A digest of the fields with these names, however deep in the resource. Without names, it covers the whole body. */
export function tracesIn(resource: Reply, view: readonly string[], names: readonly string[] | undefined): string {
  if (!names) return digestOfBody(resource);
  const wanted = new Set(names);
  const found = nestedIn(fieldsAt(rawJsonOf(resource), view)).filter(
    ({ name, value }) => wanted.has(name) && value !== 'null',
  );
  return digestOf(
    found
      .map(({ path, value }) => JSON.stringify(path) + canonicalJson(value))
      .sort()
      .join(),
  );
}

/** What a created resource is known again by: the digest of each field that the write set to a plain value. */
export type Marks = (readonly [name: string, digest: string])[];

const MAX_MARKS = 20;
/** Services write these in a form of their own. */
const TIME = /^"\d{4}-\d\d-\d\d/;
const MAY_BE_SECRET = /pass|pwd|pin|secret|token|key|credential/i;

const marksShown = (resource: Reply, names: readonly string[]): Map<string, string> => {
  const document = rawJsonOf(resource);
  const fields = fieldsAt(document, viewOf(document, names));
  const wanted = new Set(names);
  const shown = [...(fields ?? [])].filter(([name]) => wanted.has(name));
  return new Map(shown.map(([name, value]) => [name, digestOf(canonicalJson(value))]));
};

/** A field that the reply shows otherwise is the service's to word, and so no mark. */
export function marksOf(call: Call, reply: Reply): Marks {
  const sent = [...(writtenIn(rawJsonOf(call)) ?? [])]
    .filter(([name, value]) => scalarOf(value) !== undefined && !TIME.test(value) && !MAY_BE_SECRET.test(name))
    .map(([name, value]) => [name, digestOf(canonicalJson(value))] as const);
  const shown = marksShown(
    reply,
    sent.map(([name]) => name),
  );
  return sent.filter(([name, digest]) => (shown.get(name) ?? digest) === digest).slice(0, MAX_MARKS);
}

/** For each mark that a GET shows, whether it is as it was. */
export function marksKept(resource: Reply, marks: Marks): boolean[] {
  const shown = marksShown(
    resource,
    marks.map(([name]) => name),
  );
  return marks.filter(([name]) => shown.has(name)).map(([name, digest]) => shown.get(name) === digest);
}
