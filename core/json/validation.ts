import * as v from 'valibot';
import { Fault } from '../http/errors.ts';

/**
 * Checks input against a schema. The fault names the first wrong field, and the likely fix. It calls the input as a
 * whole `root`, and puts `prefix` before the path of any field in it.
 */
export function validate<Schema extends v.GenericSchema>(
  schema: Schema,
  input: unknown,
  root: string,
  prefix = '',
): v.InferOutput<Schema> {
  const result = v.safeParse(schema, input);
  if (result.success) return result.output;
  const [first] = faultsOf(schema, result.issues, root, prefix);
  throw first;
}

/** A fault for each wrong field. */
export function mistakesIn(schema: v.GenericSchema, input: unknown, root: string): Fault[] {
  return [...faultsOf(schema, v.safeParse(schema, input).issues ?? [], root, '')];
}

function* faultsOf(
  schema: v.GenericSchema,
  issues: readonly v.GenericIssue[],
  root: string,
  prefix: string,
): Generator<Fault> {
  const fieldOf = (keys: readonly unknown[]): string =>
    keys.length === 0
      ? root
      : prefix +
        keys.map((key, depth) => (typeof key === 'number' ? `[${key}]` : `${depth ? '.' : ''}${key}`)).join('');
  const parentOf = (issue: v.GenericIssue): unknown => issue.path?.at(-1)?.input;
  const withUnknownKeys = new Set(issues.filter(isUnknownKey).map(parentOf));
  const told = new Set<string>();

  for (const issue of issues) {
    const keys = issue.path?.map(({ key }) => key) ?? [];
    // A misspelt key is also a missing one, and the spelling is the more useful thing to hear about.
    if (withUnknownKeys.delete(parentOf(issue))) {
      const above = keys.slice(0, -1);
      const known = knownKeys(schema, above);
      for (const key of Object.keys(Object(parentOf(issue))).filter((one) => !known.includes(one))) {
        const hint = suggest(key, known);
        told.add(fieldOf([...above, key])).add(fieldOf([...above, /"(.*)"\?$/.exec(hint)?.[1] ?? key]));
        yield new Fault('unknownField', `${fieldOf([...above, key])}: is not a known field; ${hint}`);
      }
    }
    const field = fieldOf(keys);
    if (told.has(field)) continue;
    told.add(field);
    yield issue.input === undefined
      ? new Fault('missingField', `${field}: is required`)
      : new Fault('invalidField', `${field}: ${problemOf(issue)}`);
  }
}

/** One fault that lists them all, a line each. */
export function combined([first, ...others]: readonly [Fault, ...Fault[]]): Fault {
  if (others.length === 0) return first;
  const lines = [first, ...others].slice(0, MAX_LISTED).map(({ message }) => `\n  ${message}`);
  return new Fault(
    first.kind,
    `has ${others.length + 1} mistakes:${lines.join('')}${others.length >= MAX_LISTED ? '\n  and more' : ''}`,
  );
}

const MAX_LISTED = 100;

type Strict<Entries extends v.ObjectEntries> = v.StrictObjectSchema<Entries, undefined>;
type Exactly<Entries extends v.ObjectEntries> = v.GenericSchema<
  v.InferInput<Strict<Entries>>,
  v.InferOutput<Strict<Entries>>
> & { readonly entries: Entries };

/** An object with just these keys. Valibot's own would take an array for one, so a guard comes first. */
export function exactly<const Entries extends v.ObjectEntries>(entries: Entries): Exactly<Entries> {
  const object = v.strictObject(entries);
  const guard = v.custom<v.InferInput<typeof object>>(
    (input) => !Array.isArray(input),
    'must be an object, got an array',
  );
  // `entries` serves the hint at a misspelt key, and `describedBy` serves `jsonSchemaOf`.
  return v.pipe({ ...guard, entries, describedBy: object }, object);
}

/** An object with any keys. Valibot's own `record` would silently drop one named "constructor" or "prototype". */
export function dictionary<Value extends v.GenericSchema>(
  key: v.GenericSchema<string>,
  value: Value,
): v.GenericSchema<Record<string, v.InferInput<Value>>, Record<string, v.InferOutput<Value>>> {
  const isObject = (input: unknown): boolean => typeof input === 'object' && input !== null && !Array.isArray(input);
  const guard = v.custom<Record<string, v.InferInput<Value>>>(
    isObject,
    ({ input }) => `must be an object, got ${describe(input)}`,
  );
  return v.pipe(
    { ...guard, describedBy: v.record(v.string(), value) },
    v.transform((object) => new Map(Object.entries(object))),
    v.map(key, value),
    v.transform((map) => Object.fromEntries(map)),
  );
}

export const matching = (pattern: RegExp, rule: string) => v.pipe(v.string(), v.regex(pattern, rule));

export const integer = (least: number, most: number) => {
  const rule = (issue: v.GenericIssue): string =>
    `must be a whole number ${most === Infinity ? `of at least ${least}` : `from ${least} to ${most}`}, got ${describe(issue.input)}`;
  return v.pipe(
    v.number(rule),
    v.integer(rule),
    v.minValue(least, rule),
    v.maxValue(Math.min(most, Number.MAX_SAFE_INTEGER), rule),
  );
};

const isUnknownKey = (issue: v.GenericIssue): boolean => issue.type === 'strict_object' && issue.expected === 'never';

const TYPE_NAMES: Readonly<Record<string, string>> = {
  string: 'a string',
  number: 'a number',
  boolean: 'true or false',
  Array: 'an array',
  Object: 'an object',
};

function problemOf(issue: v.GenericIssue): string {
  // Valibot's own messages quote the value, which may be a secret.
  if (!issue.message.startsWith('Invalid ')) return issue.message;
  const expected = issue.expected ?? 'valid';
  return `must be ${TYPE_NAMES[expected] ?? expected.replace(/^\((.*)\)$/, 'one of $1').replaceAll(' |', ',')}, got ${describe(issue.input)}`;
}

function describe(value: unknown): string {
  if (typeof value === 'string') return 'a string';
  if (typeof value === 'object' && value !== null) return Array.isArray(value) ? 'an array' : 'an object';
  return String(value);
}

interface Composite {
  readonly type: string;
  readonly entries?: Readonly<Record<string, Composite>>;
  readonly wrapped?: Composite;
  readonly item?: Composite;
}

function knownKeys(schema: Composite | undefined, path: readonly unknown[]): string[] {
  if (schema?.wrapped) return knownKeys(schema.wrapped, path);
  if (path.length === 0) return Object.keys(schema?.entries ?? {});
  return knownKeys(schema?.item ?? schema?.entries?.[String(path[0])], path.slice(1));
}

/** Offers the known word nearest to a wrong one, or all of them if none is near. */
export function suggest(word: string, known: readonly string[]): string {
  const plain = (text: string): string => text.slice(0, 64).toLowerCase().replace(/[-_]/g, '');
  const typed = plain(word);
  const [nearest] = known
    .map((other) => ({ other, edits: editDistance(typed, plain(other)) }))
    .filter(
      ({ other, edits }) =>
        edits <= Math.min(2, other.length / 2) || (typed.length > 3 && plain(other).includes(typed)),
    )
    .sort((a, b) => a.edits - b.edits);
  return nearest ? `did you mean "${nearest.other}"?` : `the choices are ${known.join(', ')}`;
}

function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, column) => column);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) {
      next.push(Math.min((next[j] ?? 0) + 1, (row[j + 1] ?? 0) + 1, (row[j] ?? 0) + Number(a[i] !== b[j])));
    }
    row = next;
  }
  return row.at(-1) ?? 0;
}

/** Text from a file or a request, made safe for a terminal. Line ends stay. */
export const printable = (text: string): string =>
  text.replace(
    /(?!\n)[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
