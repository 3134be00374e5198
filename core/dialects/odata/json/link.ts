import type { Service } from '../../../config/schema.ts';
import type { Call } from '../../../http/call.ts';
import { Fault } from '../../../http/errors.ts';
import { isBelow, parseUri, pathOf, relativeTo, withoutTrailingSlash } from '../../../http/uri.ts';
import type { Router } from '../../../routing/router.ts';

const basePathOf = (url: string | undefined): string =>
  url === undefined ? '' : withoutTrailingSlash(new URL(url).pathname);

/** Resolves the dot segments that a link starts with. One that would climb above the root stays, and is refused later. */
function beside(path: string, link: string): string {
  const folder = path.replace(/[^/]*$/, '');
  if (link.startsWith('./')) return beside(folder, link.replace(/^(?:\.\/)+/, ''));
  return link.startsWith('../') && folder !== '/' ? beside(folder.slice(0, -1), link.slice(3)) : folder + link;
}

/**
 * Where a link in the reply to `source` leads, as a URI at the gateway. A service writes it with its own address, or with
 * Sheaf's host if it believes X-Forwarded-Host. It throws for a link to anywhere else.
 */
export function linkResolver(
  source: Pick<Call, 'method' | 'uri' | 'scope'>,
  services: readonly Service[],
  router: Router,
  field: string,
): (link: string) => string {
  const { base } = source.scope;
  const own = router(source.method, source.uri)?.service;
  const ownRoot = base.replace(/^(\w+:\/\/[^/]*).*/, '$1') + basePathOf(own?.url);
  const urls = [...new Set([own, ...services].flatMap((service) => service?.url ?? []))];

  return (given) => {
    // Only the host of a whole URL counts, so either scheme will do.
    const link = given.replace(/#.*/s, '').replace(/^\/\//, 'http://');
    if (link === '') throw new Fault('invalidField', `${field}: not sent: the link is empty`);
    if (link.startsWith('?')) return parseUri(pathOf(source.uri) + link, field);
    if (!/^(?:[a-z][a-z\d+.-]*:|\/)/i.test(link)) return parseUri(beside(pathOf(source.uri), link), field);
    if (link.startsWith('/')) {
      const root = basePathOf(own?.url ?? base);
      if (root !== '' && isBelow(pathOf(link), root)) return parseUri(link.slice(root.length), field);
      if (root === '' || own?.url === undefined) return parseUri(link, field);
    }
    for (const url of urls) {
      const uri = relativeTo(url, link);
      // The same path may be another service's at the gateway.
      if (uri !== undefined && router('GET', uri)?.service.url === url) return parseUri(uri, field);
    }
    const uri =
      basePathOf(own?.url) === ''
        ? (relativeTo(base, link) ?? relativeTo(ownRoot, link))
        : (relativeTo(ownRoot, link) ?? relativeTo(base, link));
    if (uri !== undefined) return parseUri(uri, field);
    throw new Fault('invalidField', `${field}: not sent: the link leads to no route of this gateway`);
  };
}
