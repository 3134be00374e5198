import type { Batch, Entry } from '../../../batch/dialect.ts';
import { checkCount } from '../../../batch/envelope.ts';
import type { Config } from '../../../config/schema.ts';
import type { Call } from '../../../http/call.ts';
import { editHeaders, inherited } from '../../../http/forwarding.ts';
import { withHeader } from '../../../http/headers.ts';
import { newTrace } from '../../../http/trace.ts';
import { validate } from '../../../json/validation.ts';
import type { Router } from '../../../routing/router.ts';
import { type Draft, References } from '../references.ts';
import { urlResolver } from '../url.ts';
import { decodeBody } from './body.ts';
import type { Trim } from './fields.ts';
import { graphOf, type Node } from './graph.ts';
import { jsonBatchSchema } from './schema.ts';
import { TIMINGS_HEADER, wantsTimings } from './timings.ts';

export interface JsonBatchEntry extends Entry {
  readonly id: string;
  readonly trim?: Trim | undefined;
}

export async function decode(
  request: Call,
  config: Config,
  envelope: unknown,
  router: Router,
): Promise<Batch<JsonBatchEntry>> {
  const { limits, protectedHeaders, jsonBatch } = config;
  const { requests } = validate(jsonBatchSchema, envelope, 'the body');
  checkCount('requests', requests.length, limits.maxBatchCalls);
  const { deadline, scope } = request;
  const outerHeaders = withHeader(inherited(request), TIMINGS_HEADER, undefined);
  const isTimed = wantsTimings(request, config);
  const resolve = urlResolver(request);

  const entryOf = ({ item, field }: Node): Draft<JsonBatchEntry> => {
    const { id, method, url } = item;
    const merged = editHeaders(outerHeaders, item.headers ?? [], protectedHeaders);
    const { headers, body } = decodeBody(item.body, method, merged, jsonBatch.bodies, `${field}.body`);
    const call: Call = {
      method,
      uri: resolve(url, `${field}.url`),
      headers,
      body,
      deadline,
      scope,
      trace: isTimed ? newTrace() : undefined,
    };
    return { id, call, part: field, unit: item.atomicityGroup ?? undefined, after: [] };
  };

  const entries = new Map(graphOf(requests).map((node) => [node, entryOf(node)]));
  const references = new References(request, router);
  // On first use, as they bring parsers along.
  const trimmer = requests.some(({ fields }) => typeof fields === 'string')
    ? (await import('./fields.ts')).trimmer
    : undefined;
  const forEaches = requests.some(({ forEach }) => forEach)
    ? new (await import('./for-each.ts')).ForEaches(config, router)
    : undefined;
  let group: Draft<JsonBatchEntry>[] = [];
  for (const [{ item, field, after }, entry] of entries) {
    const dependencies = after.flatMap((other) => entries.get(other) ?? []);
    entry.after = [...dependencies];
    if (entry.unit === undefined || group[0]?.unit !== entry.unit) group = [];
    references.link(entry, item.url, `${field}.url`, (id) => named([...dependencies, ...group], id));
    group.push(entry);

    const trim = typeof item.fields === 'string' ? trimmer?.(item.fields, `${field}.fields`) : undefined;
    const source = item.forEach && named(dependencies, item.forEach.in);
    if (item.forEach && source) forEaches?.add(entry, { item, path: item.forEach.path, field, source, trim });
    else entry.trim = trim;
  }
  return {
    entries: [...entries.values()],
    cap: limits.maxThreads,
    order: jsonBatch.order === 'request' ? 'listed' : 'finished',
  };
}

/** Microsoft Graph ignores the case of an id. */
const named = <E extends JsonBatchEntry>(entries: readonly E[], id: string): E | undefined =>
  entries.find((entry) => entry.id === id) ?? entries.find((entry) => entry.id.toLowerCase() === id.toLowerCase());
