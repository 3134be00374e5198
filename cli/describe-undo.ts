import type { Call } from '../core/http/call.ts';
import type { Router } from '../core/routing/router.ts';
import { namesIn } from '../core/routing/template.ts';
import { likelyAddress } from '../core/unit/checks.ts';
import { undoRuleOf } from '../core/unit/undo/rule.ts';

/** How a unit would undo this write. */
export function describeUndo(call: Call, router: Router): string {
  const rule = undoRuleOf(call, router);
  const resource = rule.match?.resource;
  if (rule.kind === 'call')
    return `undone by ${rule.undo.method} ${rule.undo.uri ?? resource?.item}, as undo.${call.method} declares`;
  if (rule.kind === 'report') return `allowed, and listed in "remaining" if the unit fails: ${rule.problem}`;
  if (rule.kind === 'none')
    return `${rule.problem}, so it must be the last write; to allow it elsewhere, ${rule.advice}`;
  if (rule.kind !== 'snapshot') return rule.problem;

  const basis = resource ? `by the entry ${resource.item}` : 'by convention, as the service has no "resources"';
  if (call.method !== 'POST') {
    const hidden = resource?.hidden?.length ? `, unless it names ${resource.hidden.join(' or ')}` : '';
    return `undone by a ${call.method} of what a GET showed before${hidden} (${basis})`;
  }
  if (resource) {
    const needsLocation = namesIn(resource.item).some((name, index) => !name && !rule.match?.values[index]);
    const answer = `${resource.createdStatus}${needsLocation ? ' and a Location' : ''}`;
    return `undone by DELETE ${resource.item}, if it is answered with ${answer} (${basis})`;
  }
  const isRouted = router('DELETE', likelyAddress(call, router))?.service === router(call.method, call.uri)?.service;
  return isRouted
    ? `undone by a DELETE of its Location, or of the id in its reply (${basis})`
    : 'not undone, as a DELETE of what it makes does not lead to the same service';
}
