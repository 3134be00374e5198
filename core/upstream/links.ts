import type { Service } from '../config/schema.ts';
import { NO_BASE, type Reply } from '../http/call.ts';
import type { Header } from '../http/headers.ts';
import { withoutTrailingSlash } from '../http/uri.ts';

/** These may hold a path without a host, too. */
const OF_PATHS = /^(?:(?:content-|operation-)?location|odata-entityid|link)$/i;
/** These name an origin, or hold text that is not Sheaf's to change. */
const NO_LINKS = /^(?:access-control-.*|set-cookie|content-security-policy.*)$/i;

const mayLink = (header: Header): boolean =>
  header[1].includes('/') && (header[1].includes('//') || OF_PATHS.test(header[0]));

/** Rewrites each header whose URL points into the service, so that it leads to the same place through Sheaf. */
export function withOwnLinks(reply: Reply, { url }: Service, base: string): Reply {
  if (!reply.headers.some(mayLink)) return reply;
  const gateway = new URL(URL.canParse(base) ? base : NO_BASE);
  const service = url === undefined ? undefined : new URL(url);
  const [root, stage] = [withoutTrailingSlash(service?.pathname ?? ''), withoutTrailingSlash(gateway.pathname)];
  // A function sees Sheaf's host, so its links can lack only the stage.
  if (!service && stage === '') return reply;
  const isAt = (path: string, prefix: string): boolean =>
    path.startsWith(prefix) && /^(?:[/?#]|$)/.test(path.slice(prefix.length));
  const rebased = (path: string, to: string): string | undefined =>
    // A path that starts with two slashes would name another host.
    isAt(path, root) ? (to + path.slice(root.length)).replace(/^(?![/h])|^\/+/, '/') : undefined;

  const absolute = (found: string, host: string, path: string): string => {
    const named = host.toLowerCase().replace(/:(?:80|443)$/, '');
    // A service that believes X-Forwarded-Host writes Sheaf's host, but still its own base path and no stage.
    const isInto =
      named === service?.host || (named === gateway.host && !(stage !== '' && root === '' && isAt(path, stage)));
    return (isInto ? rebased(path, base === NO_BASE ? '' : base) : undefined) ?? found;
  };
  const rewritten = (header: Header): Header => {
    const [name, value] = header;
    if (!mayLink(header) || NO_LINKS.test(name)) return header;
    const paths = OF_PATHS.test(name)
      ? value.replace(/(?<=^|<)\/(?!\/)[^>]*/g, (path) =>
          !service && isAt(path, stage) ? path : (rebased(path, stage) ?? path),
        )
      : value;
    return [name, paths.replace(/(?<=^|[\s<"',]|^\d+; ?url=)(?:https?:)?\/\/([^\s/?#<>"',;]+)([^\s<>"]*)/gi, absolute)];
  };
  return { ...reply, headers: reply.headers.map(rewritten) };
}
