import type { Resource, UndoCall } from '../../config/resource.ts';
import { type Call, type Reply, succeeded } from '../../http/call.ts';
import { leadsOutside, pathOf } from '../../http/uri.ts';
import { rawJsonOf } from '../../json/body.ts';
import { type RawJson, STRINGS, scalarOf } from '../../json/raw.ts';
import { keyIn, valueAt } from '../../routing/resource.ts';
import { filled, namesIn, valuesIn } from '../../routing/template.ts';
import type { Left } from '../journal/record.ts';
import { withoutListed } from './document.ts';
import { holdsMask } from './masked-values.ts';
import { type Plan, readingOf } from './plan.ts';
import { writable } from './plan-update.ts';
import { isAbsent } from './snapshot.ts';
import { digestsOf, leftBy } from './verification.ts';

/** A write whose undo the config declares. */
export interface Declared {
  readonly call: Call;
  readonly resource: Resource;
  readonly undo: UndoCall;
  readonly reply: Reply;
  readonly address: string | undefined;
  readonly before: Reply | undefined;
}

export const needsBefore = ({ body }: UndoCall): boolean => /"\$before[".]/.test(JSON.stringify(body ?? null));

export function planCall({ call, resource, undo, reply, address, before }: Declared, after: Reply | undefined): Plan {
  const shown = [before, after].find((one) => one && succeeded(one)) ?? reply;
  const reading = readingOf(call, rawJsonOf(shown), resource);
  const whole = before && writable(before, reading, resource);
  const old = whole && withoutListed(whole, reading.ignored);
  const [names, keys] = [namesIn(resource.item), valuesIn(resource.item, address ?? '') ?? []];
  const documents = [reply, after, before, call].map((content) => content && rawJsonOf(content));
  const valueFor = (name: string, index: number): string | undefined =>
    keys[name ? names.indexOf(name) : index] ?? documents.map((document) => keyIn(document, name)).find(Boolean);

  const uri = undo.uri === undefined ? address : filled(undo.uri, valueFor);
  if (uri === undefined || leadsOutside(pathOf(uri)))
    return { problem: `the reply does not fill in ${undo.uri ?? resource.item}` };

  let problem: string | undefined;
  const fill = (quoted: RawJson): RawJson => {
    const [, path, key] = /^(?:\$before(?:$|\.(.+))|\{([^{}]+)\})$/.exec(scalarOf(quoted) ?? '') ?? [undefined];
    if (key !== undefined)
      return (
        documents.map((document) => valueAt(document, key)).find(Boolean) ??
        JSON.stringify(valueFor(key, -1) ?? `{${key}}`)
      );
    if (quoted !== '"$before"' && path === undefined) return quoted;
    const value =
      path === undefined ? old : (valueAt(rawJsonOf(before ?? reply), path) ?? valueAt(old, path) ?? 'null');
    if (old === undefined) problem = 'no GET showed a JSON object before it, which its undo needs';
    else if (holdsMask(value ?? '')) problem = 'a GET showed a masked value, which its undo would store';
    return value ?? 'null';
  };
  const body = undo.body === undefined ? undefined : JSON.stringify(undo.body).replace(STRINGS, fill);
  if (problem) return { problem };

  // An undo that overwrites or deletes must find the resource as the write left it. A POST only adds to it.
  const overwrites = undo.method !== 'POST' || needsBefore(undo);
  if (overwrites && !after && call.method !== 'DELETE' && address !== undefined)
    return { problem: 'no GET has shown what it did' };
  const gone: Left | undefined =
    call.method === 'DELETE' && (!after || isAbsent(after)) ? { basis: 'get', digests: [] } : undefined;
  const left = !overwrites ? undefined : after && succeeded(after) ? leftBy(after, reading) : gone;
  const was = before && undo.body === '$before' ? [...digestsOf(before, reading)] : undefined;
  return { undo: { kind: 'call', method: undo.method, uri, body, reading, left, was } };
}
