import type { Batch, Entry } from '../../batch/dialect.ts';
import { checkCount } from '../../batch/envelope.ts';
import type { Config } from '../../config/schema.ts';
import type { Call } from '../../http/call.ts';
import { Fault } from '../../http/errors.ts';
import { editHeaders, inherited } from '../../http/forwarding.ts';
import { parseUri, pathOf, relativeTo, withoutTrailingSlash } from '../../http/uri.ts';
import { validate } from '../../json/validation.ts';
import { below } from '../../routing/address.ts';
import { decodeBody } from './body.ts';
import { graphOf, type Node } from './graph.ts';
import { jsonBatchSchema } from './schema.ts';

export interface JsonBatchEntry extends Entry {
  readonly id: string;
}

/** OData's own resources, which start with `$` like a reference to a request. */
const SYSTEM_RESOURCE = /^(?:metadata|all|batch|crossjoin(?:\(.*)?|entity|id|root)$/;

export function decode(request: Call, { limits, protectedHeaders }: Config, envelope: unknown): Batch<JsonBatchEntry> {
  const { requests } = validate(jsonBatchSchema, envelope, 'the body');
  checkCount('requests', requests.length, limits.maxBatchCalls);
  const { deadline, scope } = request;
  const base = withoutTrailingSlash(pathOf(request.uri)).replace(/\/[^/]*$/, '');
  const outerHeaders = inherited(request);

  const nodes = graphOf(requests);
  const references = new Map(nodes.map((node) => [node, referenceIn(node)]));
  const referred = new Set([...references.values()].map((reference) => reference?.to));
  const addresses = new Map<Node, string | undefined>();

  const entryOf = (node: Node): JsonBatchEntry & { after: Entry[]; reference?: Entry['reference'] } => {
    const { item, field } = node;
    const { id, method, url } = item;
    const edits = item.headers ?? [];
    const { headers, body } = decodeBody(
      item.body,
      method,
      editHeaders(outerHeaders, edits, protectedHeaders),
      `${field}.body`,
    );
    const call: Call = {
      method,
      uri: resolveUrl(url, base, scope.base, `${field}.url`),
      headers,
      body,
      deadline,
      scope,
    };
    const reference = references.get(node);
    return {
      id,
      call,
      part: field,
      unit: item.atomicityGroup ?? undefined,
      after: [],
      fixedPath: reference && '',
      learn: referred.has(node) ? ({ address }) => addresses.set(node, address) : undefined,
      bind:
        reference &&
        (() => {
          const address = addresses.get(reference.to);
          if (address === undefined)
            throw new Fault(
              'failedDependency',
              `not sent: the reply to "${reference.to.item.id}" has neither an id nor a Location within its service`,
            );
          return { ...call, uri: parseUri(below(address, reference.suffix), `${field}.url`) };
        }),
    };
  };

  const entries = new Map(nodes.map((node) => [node, entryOf(node)]));
  for (const [node, entry] of entries) {
    entry.after = node.after.flatMap((other) => entries.get(other) ?? []);
    const { to, suffix = '' } = references.get(node) ?? {};
    const step = to && entries.get(to);
    entry.reference = step && { step, suffix };
  }
  return { entries: [...entries.values()], cap: limits.maxThreads, order: 'finished' };
}

function resolveUrl(url: string, base: string, root: string, field: string): string {
  if (/^[a-z][a-z0-9+.-]*:\/\//i.test(url)) return parseUri(relativeTo(root, url) ?? url, field);
  // Checked on its own first, or the base would hide a leading `//`.
  return parseUri(base + parseUri(url.startsWith('/') ? url : `/${url}`, field), field);
}

/** A first segment `$id` stands for what that request created or read. */
function referenceIn({ item, field, after }: Node): { readonly to: Node; readonly suffix: string } | undefined {
  const [, id, suffix = ''] = /^\/?\$([^/?]+)(.*)$/s.exec(item.url) ?? [];
  if (id === undefined) return undefined;
  const to =
    after.find((other) => other.item.id === id) ??
    after.find((other) => other.item.id.toLowerCase() === id.toLowerCase());
  if (to) return { to, suffix };
  if (SYSTEM_RESOURCE.test(id)) return undefined;
  throw new Fault(
    'conflictingFields',
    `${field}.url: refers to "${id}", which must be the id of a request in its dependsOn`,
  );
}
