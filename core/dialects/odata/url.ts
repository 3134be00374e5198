import { stageOf } from '../../batch/stage.ts';
import type { Call } from '../../http/call.ts';
import { isBelow, parseUri, pathOf, relativeTo, withoutTrailingSlash } from '../../http/uri.ts';

export const baseOf = (request: Call): string => withoutTrailingSlash(pathOf(request.uri)).replace(/\/[^/]*$/, '');

/** Reads the URLs of a batch that was posted to `{base}/$batch`. */
export function urlResolver(request: Call): (url: string, field: string) => string {
  const base = baseOf(request);
  const stage = stageOf(request);
  return (url, field) => {
    if (/^[a-z][a-z0-9+.-]*:\/\//i.test(url)) return parseUri(relativeTo(request.scope.base, url) ?? url, field);
    // Checked on its own first, or the base would hide a leading `//`.
    const own = parseUri(url.startsWith('/') ? url : `/${url}`, field);
    // In OData a leading slash starts at the host, and in Graph at the base. Whether the base is there tells which.
    const root =
      url.startsWith('/') &&
      [stage + base, base].find(
        (one) => one !== '' && (isBelow(pathOf(own), one) || withoutTrailingSlash(pathOf(own)) === one),
      );
    return parseUri((base + own.slice(root ? root.length : 0)).replace(/^(?!\/)/, '/'), field);
  };
}
