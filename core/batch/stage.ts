import { patternOf } from '../config/route-key.ts';
import type { Call } from '../http/call.ts';
import { isBelow, pathOf } from '../http/uri.ts';
import type { Router } from '../routing/router.ts';

/** The path at which the caller reaches Sheaf's root: a stage, or a domain's base path. */
export const stageOf = ({ scope: { base } }: Call): string => base.replace(/^\w+:\/\/[^/]*/, '');

/**
 * Clients make a call's path from its whole URL, stage and all. Where a route takes the path as it is, that wins; but in a
 * format whose paths start at the host, only a route that names the stage does.
 */
export function withoutStage(method: string, uri: string, stage: string, router: Router, startsAtHost = false): string {
  if (stage === '' || !isBelow(pathOf(uri), stage)) return uri;
  const route = router(method, uri)?.route;
  return route && (!startsAtHost || `${patternOf(route)}/`.startsWith(`${stage}/`)) ? uri : uri.slice(stage.length);
}
