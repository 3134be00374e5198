import type { UndoCall } from '../../config/resource.ts';
import type { Service } from '../../config/schema.ts';
import type { Call } from '../../http/call.ts';
import { methodOverrides } from '../../http/forwarding.ts';
import { pathOf } from '../../http/uri.ts';
import { rawJsonOf } from '../../json/body.ts';
import { rawAt, rawObjectOf, scalarOf } from '../../json/raw.ts';
import { idIn } from '../../routing/address.ts';
import { memberAddress, type ResourceMatch, resourceFor, valueAt } from '../../routing/resource.ts';
import type { Router } from '../../routing/router.ts';
import { filled, namesIn } from '../../routing/template.ts';
import { isListed, nestedIn, writtenIn } from './document.ts';
import { needsBefore } from './plan-call.ts';

/** How a write would be undone, as far as that is known before it is sent. */
export type UndoRule =
  /** By a DELETE or by writing a snapshot back. Without `match`, by convention. */
  | { readonly kind: 'snapshot'; readonly match?: ResourceMatch }
  | { readonly kind: 'call'; readonly match: ResourceMatch; readonly undo: UndoCall }
  /** Not at all. `none` may be only a unit's last write, and `forbidden` is no write of a unit. */
  | {
      readonly kind: 'report' | 'none' | 'forbidden';
      readonly match?: ResourceMatch;
      readonly problem: string;
      readonly advice?: string;
    };

/** What stands for a value that an earlier step has yet to give. */
export const UNKNOWN = '_';
const isKnown = (value: string | undefined): value is string =>
  value !== undefined && value !== UNKNOWN && value !== 'this';

export function undoRuleOf(call: Call, router: Router): UndoRule {
  const { method, body } = call;
  if (methodOverrides(call).length > 0)
    return { kind: 'forbidden', problem: 'a write in a unit must not override its method' };
  if (method !== 'POST' && method !== 'PUT' && method !== 'PATCH' && method !== 'DELETE')
    return { kind: 'forbidden', problem: `a ${method} cannot be undone` };

  const service = router(method, call.uri)?.service;
  const match = service && resourceFor(service, call);
  const key = match && changedKey(call, match);
  if (key)
    return {
      kind: 'forbidden',
      problem: `it would change "${key}", which is a key of ${match.resource.item}; a unit may not`,
    };

  const declared = match?.resource.undo?.[method];
  const entry = `the entry ${match?.resource.item} in the resources of service "${service?.name}"`;
  const none = (problem: string, advice = `declare undo.${method} for ${entry}`): UndoRule => ({
    kind: 'none',
    match,
    problem,
    advice,
  });
  if (declared === 'report')
    return { kind: 'report', match, problem: `nothing undoes it, as undo.${method} is "report"` };
  if (declared === 'none')
    return none(`it cannot be undone, as undo.${method} is "none"`, `set undo.${method} to "report" for ${entry}`);

  const hidden = match && (!declared || needsBefore(declared)) ? hiddenBy(call, match) : undefined;
  if (hidden) return none(`it cannot be undone, as it may change "${hidden}", which is hidden`);
  if (match && declared) {
    if (needsBefore(declared) && match.isCreate)
      return none('its undo needs "$before", and no member is there before a create');
    const uri =
      filled(
        declared.uri ?? match.resource.item,
        (_, index) => (declared.uri ? undefined : match.values[index]) ?? UNKNOWN,
      ) ?? '';
    return elsewhere(declared.method, uri, service, router, match) ?? { kind: 'call', match, undo: declared };
  }

  const add = `add an entry${method === 'DELETE' ? ' with undo.DELETE' : ''} to "resources" of service "${service?.name}"`;
  if (service?.resources?.length && !match)
    return none(`it cannot be undone, as no "${method === 'POST' ? 'create' : 'item'}" fits ${pathOf(call.uri)}`, add);
  if (method === 'DELETE') return none('a DELETE cannot be undone', match ? undefined : add);
  if (method === 'PATCH' && body.length > 0 && !rawJsonOf(call)?.startsWith('{') && !match)
    return { kind: 'forbidden', problem: 'a PATCH can be undone only if its body is a JSON object' };
  if (match && method === 'PATCH' && body.length > 0 && !rawJsonOf(call)?.startsWith('{'))
    return none('a PATCH can be undone only if its body is a JSON object');
  const member = match?.isCreate
    ? filled(match.resource.item, (_, index) => match.values[index] ?? UNKNOWN)
    : undefined;
  return (member && match && elsewhere('DELETE', member, service, router, match)) || { kind: 'snapshot', match };
}

function elsewhere(
  method: string,
  uri: string,
  service: Service | undefined,
  router: Router,
  match: ResourceMatch,
): UndoRule | undefined {
  if (router(method, uri)?.service === service) return undefined;
  const problem = `it cannot be undone, as ${method} ${pathOf(uri)} does not lead to service "${service?.name}"`;
  return { kind: 'none', match, problem, advice: 'add that to its "routes"' };
}

function changedKey(call: Call, { resource, values }: ResourceMatch): string | undefined {
  if (call.method !== 'PUT' && call.method !== 'PATCH') return undefined;
  const written = rawObjectOf(writtenIn(rawJsonOf(call)) ?? []);
  return namesIn(resource.item).find((name, index) => {
    const value = name ? valueAt(written, name) : undefined;
    const text = scalarOf(value) ?? value;
    // OData may name a key, and quotes a string: `Books(ID=7)`, `Tags('tea')`.
    const spellings = [text, `'${text?.replaceAll("'", "''")}'`].flatMap((one) => [one, `${name}=${one}`]);
    return isKnown(text) && isKnown(values[index]) && !spellings.includes(values[index]);
  });
}

function hiddenBy(call: Call, { resource: { hidden = [] }, isCreate }: ResourceMatch): string | undefined {
  if (isCreate) return undefined;
  if (call.method === 'PUT' || call.method === 'DELETE') return hidden[0];
  return nestedIn(writtenIn(rawJsonOf(call)))
    .find(({ path }) => isListed(hidden, path))
    ?.path.join('.');
}

/** The address that a create names by its keys, if it has them all. */
export function namedBy(call: Call, match: ResourceMatch): string | undefined {
  const [body, key = ''] = [rawJsonOf(call), namesIn(match.resource.item).at(-1)];
  // CouchDB takes an `_id`, and answers with an `id`.
  const id = /^_?id$/i.test(key) ? (rawAt(body, ['_id']) ?? idIn(body)) : undefined;
  return memberAddress(match, [body, id && rawObjectOf([[key, id]])]);
}
