import { Scanner } from './scan.ts';

/** A JSON value as it was written. Taking it apart and putting it together again keeps every digit and key in place. */
export type RawJson = string;
export type RawObject = ReadonlyMap<string, RawJson>;

/** Throws a fault that says where the text is not JSON. */
export function checkJson(text: string): RawJson {
  const scanner = new Scanner(text);
  const source = scanner.source();
  scanner.end();
  return source;
}

/** An object's fields in their order, or nothing if the value is no object. */
export function fieldsOf(source: RawJson | undefined): Map<string, RawJson> | undefined {
  const scanner = new Scanner(source ?? '');
  if (scanner.peek() !== '{') return undefined;
  const fields = new Map<string, RawJson>();
  scanner.members((key) => fields.set(key, scanner.source()));
  return fields;
}

/** An array's items, or nothing if the value is no array. */
export function itemsOf(source: RawJson | undefined): RawJson[] | undefined {
  const scanner = new Scanner(source ?? '');
  if (scanner.peek() !== '[') return undefined;
  const items: RawJson[] = [];
  scanner.items(() => items.push(scanner.source()));
  return items;
}

/** Follows keys into objects and indexes into arrays. */
export const rawAt = (source: RawJson | undefined, path: readonly (string | number)[]): RawJson | undefined =>
  path.reduce(
    (value, step) => (typeof step === 'number' ? itemsOf(value)?.[step] : fieldsOf(value)?.get(step)),
    source,
  );

/** A string's text, a number's digits or a boolean's name. Null, objects and arrays have none. */
export function scalarOf(source: RawJson | undefined): string | undefined {
  if (source?.startsWith('"')) return JSON.parse(source);
  return source === undefined || /^[[{n]/.test(source) ? undefined : source;
}

export const rawObjectOf = (fields: Iterable<readonly [string, RawJson]>): RawJson =>
  `{${Array.from(fields, ([key, value]) => `${JSON.stringify(key)}:${value}`).join(',')}}`;

/** Matches each string in valid JSON, quotes included. */
export const STRINGS = /"[^"\\]*(?:\\.[^"\\]*)*"/g;

/** The same value on one line. No string in valid JSON holds a line end. */
export const oneLine = (source: RawJson): RawJson => source.replace(/[\r\n][ \t\r\n]*/g, '');
