import { Fault } from './errors.ts';

export const MAX_URI_BYTES = 8192;

export function pathOf(uri: string): string {
  const mark = uri.indexOf('?');
  return mark < 0 ? uri : uri.slice(0, mark);
}

/** The query's `name=value` pairs, still encoded. */
export function parametersOf(uri: string): string[] {
  const query = uri.slice(pathOf(uri).length + 1);
  return query === '' ? [] : query.split('&');
}

export const uriOf = (path: string, parameters: readonly string[]): string =>
  parameters.length === 0 ? path : `${path}?${parameters.join('&')}`;

/** Decodes what is validly encoded, and leaves the rest as it is. */
export const percentDecode = (text: string): string =>
  text.includes('%')
    ? text.replace(/(?:%[0-9a-f]{2})+/gi, (run) => Buffer.from(run.replaceAll('%', ''), 'hex').toString())
    : text;

/** Unlike `encodeURIComponent`, it does not throw at half a surrogate pair. */
export const percentEncode = (text: string): string => encodeURIComponent(Buffer.from(text).toString());

const formDecode = (text: string): string => percentDecode(text.replaceAll('+', ' '));
export const nameOf = (parameter: string): string => formDecode(parameter.split('=', 1)[0] ?? '');
export const valueIn = (parameter: string): string => formDecode(parameter.replace(/^[^=]*=?/, ''));

export function parameterOf(uri: string, name: string): string | undefined {
  const found = parametersOf(uri).find((parameter) => nameOf(parameter) === name);
  return found === undefined ? undefined : valueIn(found);
}

export const withoutParameters = (uri: string, names: RegExp): string =>
  uriOf(
    pathOf(uri),
    parametersOf(uri).filter((parameter) => !names.test(nameOf(parameter))),
  );

export const withoutTrailingSlash = (path: string): string => (path.endsWith('/') ? path.slice(0, -1) : path);

/** Whether `path` lies below `parent`, by whole segments. */
export const isBelow = (path: string, parent: string): boolean =>
  withoutTrailingSlash(path).startsWith(`${withoutTrailingSlash(parent)}/`);

/** Nearly every URI looks like this, and needs no closer look. */
const PLAIN = /^\/(?!\/)[\w\-~!$&'()*+,=:@/]*(?:\?[!"$-~]*)?$/;

/**
 * Whether some server could read the path as leading out of its route. They differ: some decode before they split,
 * some decode twice, some take `\` for `/`, and some drop what follows `;` in a segment.
 */
export function leadsOutside(path: string): boolean {
  const decoded = percentDecode(percentDecode(path));
  return path.includes('\\') || /^[/\\]{2}/.test(decoded) || /[/\\]\.{1,2}(?:[/\\;?#\0]|\s*$)/.test(decoded);
}

/** Checks a call's URI, and encodes what cannot go on the wire as it is: spaces, and letters beyond ASCII. */
export function parseUri(text: string, field: string): string {
  const uri = PLAIN.test(text) ? text : parseUnusual(text, field);
  if (uri.length > MAX_URI_BYTES) {
    throw new Fault('uriTooLong', `${field}: is ${uri.length} bytes long, and the limit is ${MAX_URI_BYTES}`);
  }
  return uri;
}

function parseUnusual(text: string, field: string): string {
  const refuse = (rule: string): never => {
    // The query and a URL's user part may hold credentials.
    const shown = pathOf(text).replace(/\/\/[^/]*@/, '//');
    throw new Fault('invalidField', `${field}: ${rule}, got ${JSON.stringify(shown.slice(0, 100))}`);
  };
  if (/[^\x20-\x7e\x80-\uffff]/.test(text)) refuse('must not contain CR, LF or another control character');
  if (!text.startsWith('/')) refuse('must be a path such as /orders/7');
  if (text.includes('#')) refuse('must not contain "#"; write it as %23');
  if (leadsOutside(pathOf(text))) refuse('must not start with "//", or contain a backslash or a "." or ".." segment');
  return text.replace(/[^!-~]+/g, percentEncode);
}

/** The part of an absolute URL that follows `base`, or nothing if the URL lies elsewhere. */
export function relativeTo(base: string, url: string): string | undefined {
  // Split by hand: `URL` would resolve dot segments and encode the query anew.
  const [, origin = '', tail = ''] = /^(https?:\/\/[^/?#\\@]+)((?:[/?].*)?)$/is.exec(url) ?? [];
  if (!URL.canParse(origin) || !URL.canParse(base)) return undefined;
  const own = new URL(base);
  // Not the scheme, which a proxy that ends TLS changes on the way.
  if (new URL(origin).host !== own.host) return undefined;
  const root = withoutTrailingSlash(own.pathname);
  return tail.startsWith(`${root}/`) ? tail.slice(root.length) : undefined;
}

/** The path as services will read it, so that `/%61dmin` and `/a//b` cannot slip past the routes for `/admin` and `/a/b`. */
export function normalPath(uri: string): string {
  const path = pathOf(uri);
  if (!/%|\/\//.test(path)) return withoutTrailingSlash(path);
  const segments = path.split('/').filter((segment) => segment !== '');
  return segments.map((segment) => `/${percentDecode(segment).replaceAll('/', '%2F')}`).join('');
}

export const isReserved = (uri: string): boolean =>
  /^\/[/%S_]/.test(uri) && /^\/(?:SEMP|_sheaf)(?:\/|$)/.test(normalPath(uri));
