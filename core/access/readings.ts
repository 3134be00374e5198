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
  const normal = [...found].map((reading) => normalPath(reading.replaceAll('?', '%3F')));
  // A strict service finds no literal in a segment that is needlessly encoded, and takes an empty one for a value.
  const strict = normalPath(
    path.replace(/%(?:2[de]|3\d|[46][1-9a-f]|[57][\da]|5f|7e)/gi, '\0').replace(/\/(?=\/)/g, '/\0'),
  );
  return [...new Set([...normal, strict])];
}

/** Rails and Django REST Framework take `/admin.json` for `/admin`. */
export const FORMAT_SUFFIX = /\.(?:json|xml|html?|csv|ya?ml|api)$/i;
