import { normalPath, pathOf, percentDecode } from '../http/uri.ts';

/** No service reads such a path in another way, but for its letter case. */
export const isPlainPath = (path: string): boolean => /^(?:\/[\w~@:,=()'$-]+)*\/?$/.test(path);

/** Through upper case, so that a long s or a dotless i is caught too. */
export const foldCase = (text: string): string =>
  text.normalize('NFKC').toUpperCase().toLowerCase().replaceAll('\u0307', '');

/** What some services do to a path before they route it. */
const TRANSFORMS: readonly ((path: string) => string)[] = [
  (path) => percentDecode(path),
  (path) => path.replace(/;[^/]*/g, ''),
  (path) => path.replace(/;.*/s, ''),
  (path) => path.replace(/[?#\0].*/s, ''),
  (path) => path.replaceAll('\\', '/'),
  (path) =>
    path
      .split('/')
      .map((segment) => segment.trim().replace(/(?<!\.)\.+$/, ''))
      .join('/'),
];

const MAX_READINGS = 64;

/** Each path that a service could take this URI for, in the router's normal form. Nothing, if there are too many. */
export function readingsOf(uri: string): string[] | undefined {
  const path = pathOf(uri);
  const found = new Set([path]);
  for (const reading of found) {
    for (const transform of TRANSFORMS) found.add(transform(reading));
    if (found.size > MAX_READINGS) return undefined;
  }
  const strict = [...found].flatMap(strictReadingsOf);
  return [...new Set(strict.map((reading) => normalPath(reading.replaceAll('?', '%3F'))))];
}

/** Stands for a segment that fits a parameter, and no literal. */
const NO_LITERAL = '\0';

/** A service that does not decode finds no literal in `%61`, and one that keeps `//` takes the empty segment for a value. */
function strictReadingsOf(path: string): string[] {
  const undecoded = path.replace(/%[2-7][\da-f]/gi, (code) =>
    /[\w.~!$&'()*+,;=:@-]/.test(percentDecode(code)) ? NO_LITERAL : code,
  );
  return [path, undecoded].flatMap((reading) => [reading, reading.replace(/\/(?=\/)/g, `/${NO_LITERAL}`)]);
}

/** Rails and Django REST Framework take `/admin.json` for `/admin`. */
export const FORMAT_SUFFIX = /\.(?:json|xml|html?|csv|ya?ml|api)$/i;
