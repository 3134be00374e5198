/** Names keep the case they came in, as some Lambda handlers look them up by it. A value holds one byte per character. */
export type Header = readonly [name: string, value: string];
export type HeaderList = readonly Header[];

/** Gives a header all its values. With none, it removes the header. */
export interface HeaderEdit {
  readonly name: string;
  readonly values: readonly string[];
}

/** Applies edits in order. Names match in any case; an edit without a value removes the header. */
export function mergeHeaders(base: HeaderList, edits: readonly HeaderEdit[]): HeaderList {
  if (edits.length === 0) return base;
  const lastEdits = new Map<string, HeaderEdit>();
  for (const edit of edits) lastEdits.set(edit.name.toLowerCase(), edit);
  const merged = base.filter(([name]) => !lastEdits.has(name.toLowerCase()));
  for (const { name, values } of lastEdits.values()) {
    for (const value of values) merged.push([name, value]);
  }
  return merged;
}

/** One edit per name, so that a repeated header stays repeated. */
export function groupHeaders(headers: HeaderList): HeaderEdit[] {
  const edits = new Map<string, { name: string; values: string[] }>();
  for (const [name, value] of headers) {
    const edit = edits.get(name.toLowerCase());
    if (edit) edit.values.push(value);
    else edits.set(name.toLowerCase(), { name, values: [value] });
  }
  return [...edits.values()];
}

/** Sets a header, or removes it if there is no value. */
export const withHeader = (headers: HeaderList, name: string, value: string | undefined): HeaderList =>
  mergeHeaders(headers, [{ name, values: value === undefined ? [] : [value] }]);

export const withoutHeaders = (headers: HeaderList, names: RegExp): HeaderList =>
  headers.filter(([name]) => !names.test(name));

const isNamed = (name: string, lowerCase: string): boolean =>
  name.length === lowerCase.length && name.toLowerCase() === lowerCase;

/** The first value of a header, whose name must be given in lower case. */
export function headerOf(headers: HeaderList, lowerCase: string): string | undefined {
  for (const header of headers) if (isNamed(header[0], lowerCase)) return header[1];
  return undefined;
}

/** The items of a header that is a comma-separated list, across all its lines. */
export function listOf(headers: HeaderList, lowerCase: string): string[] {
  const items: string[] = [];
  for (const header of headers) {
    if (!isNamed(header[0], lowerCase)) continue;
    for (const item of header[1].split(',')) if (item.trim() !== '') items.push(item.trim());
  }
  return items;
}

/** What a method or a header's name may look like. */
export const TOKEN = /^[!#$%&'*+\-.^_`|~0-9A-Za-z]+$/;

/** What a header's value may look like: no control character but the tab, and so no CR or LF. */
export const FIELD_VALUE = /^[\t\x20-\x7e\x80-\uffff]*$/;

/** More headers than this on one call are refused: no server takes them, and merging them costs every call. */
export const MAX_HEADERS = 200;

/** Text as a header's bytes: Latin-1 where that can spell it, as HTTP libraries assume, and UTF-8 otherwise. */
export const headerBytes = (text: string): string =>
  /[\u0100-\uffff]/.test(text) ? Buffer.from(text).toString('latin1') : text;

/** A header's bytes as text: UTF-8 if they are valid as that, and Latin-1 otherwise. */
export function headerText(bytes: string): string {
  if (!/[\x80-\xff]/.test(bytes)) return bytes;
  const text = Buffer.from(bytes, 'latin1').toString();
  return text.includes('\ufffd') ? bytes : text;
}
