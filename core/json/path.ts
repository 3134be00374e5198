import { exec } from 'jsonpath-rfc9535';
import parsePath from 'jsonpath-rfc9535/parser';
import { Fault } from '../http/errors.ts';
import { fieldsOf, itemsOf, type RawJson } from './raw.ts';

type Place = readonly (string | number)[];

/** Regular expressions, and selectors that multiply, could be made to run for minutes. So a path may have few of those. */
export function checkPath(path: string, field: string, example: string, maxUnions: 0 | 1): void {
  try {
    parsePath(path);
  } catch {
    throw new Fault('invalidField', `${field}: must be a JSONPath such as ${example}, got ${JSON.stringify(path)}`);
  }
  const bare = path.replace(/'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"/g, '');
  if (/,|\.\..*\.\.|\?.*(?:[?$]|\.\.)/s.test(maxUnions ? bare.replace(/\[[\d\s:-]*(?:,[\d\s:-]*){1,7}\]/, '') : bare))
    throw new Fault(
      'invalidField',
      `${field}: may have one ".." and then one filter on "@", and ${maxUnions ? 'one union, but no' : 'no union,'} match() or search()`,
    );
}

/** Visits each value that a path finds, as it is written, with the keys and indexes that lead to it. */
export function visitPath(json: RawJson, path: string, visit: (value: RawJson, place: Place) => void): void {
  const children = new Map<string, ReadonlyMap<string, RawJson> | readonly RawJson[] | undefined>();
  const rawAt = (place: Place): RawJson | undefined =>
    place.reduce<RawJson | undefined>((parent, step, depth) => {
      const key = JSON.stringify(place.slice(0, depth));
      const all = children.get(key) ?? fieldsOf(parent) ?? itemsOf(parent);
      children.set(key, all);
      return all instanceof Map ? all.get(unescaped(step)) : Object(all)[step];
    }, json);

  // The library says where a value is. A number is then taken from the text, where it still has all its digits.
  exec(JSON.parse(json), path, (value, place) => {
    const raw = typeof value === 'string' || value === null ? JSON.stringify(value) : rawAt(place);
    if (raw !== undefined) visit(raw, place);
  });
}

/** The library gives a key as it would stand between single quotes. */
const unescaped = (step: string | number): string =>
  JSON.parse(`"${String(step).replace(/\\.|"/g, (found) => (found === "\\'" ? "'" : found === '"' ? '\\"' : found))}"`);
