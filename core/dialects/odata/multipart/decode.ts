import type { Batch, Entry } from '../../../batch/dialect.ts';
import { checkCount } from '../../../batch/envelope.ts';
import { partsIn, requestIn } from '../../../batch/http-part.ts';
import type { Config } from '../../../config/schema.ts';
import type { Call } from '../../../http/call.ts';
import { Fault } from '../../../http/errors.ts';
import { editHeaders, inherited, isRead, methodOverrides } from '../../../http/forwarding.ts';
import { headerOf, listOf, withHeader, withoutHeaders } from '../../../http/headers.ts';
import { isJsonType, mediaTypeOf } from '../../../http/media-type.ts';
import { type Part, readHead } from '../../../http/mime.ts';
import type { Router } from '../../../routing/router.ts';
import { type Draft, References } from '../references.ts';
import { urlResolver } from '../url.ts';
import { continuing, isVersion4 } from './version.ts';

export interface PartEntry extends Entry {
  readonly contentId: string | undefined;
  readonly opensSet?: boolean;
  readonly closesSet?: boolean;
}

export function decode(request: Call, { limits, protectedHeaders }: Config, router: Router): Batch<PartEntry> {
  const { deadline, scope } = request;
  const resolve = urlResolver(request);
  const references = new References(request, router);
  /** An id may be used again in a later change set, so the newest counts. */
  const byId = new Map<string, Draft<PartEntry>>();

  // These two are about the batch's own reply.
  const listed = (name: string, isOwn: (item: string) => boolean): string | undefined =>
    listOf(request.headers, name)
      .filter((item) => !isOwn(item))
      .join(', ') || undefined;
  const accept = listed('accept', (type) => /^multipart\//i.test(type));
  const outerHeaders = withHeader(
    withHeader(inherited(request), 'Accept', accept),
    'Prefer',
    listed('prefer', (item) => /continue-on-error/i.test(item)),
  );

  const entryOf = (part: Part, field: string, unit: string | undefined): Draft<PartEntry> => {
    const wrapper = readHead(part.text, 0);
    const { method, target, headers: own, edits, body } = requestIn(part, wrapper, field);
    const headers = withoutHeaders(editHeaders(outerHeaders, edits, protectedHeaders), /^content-id$/i);
    const call = withPatchForMerge({
      method,
      uri: resolve(target, field),
      headers,
      body: withoutPadding(body, mediaTypeOf(headers)),
      deadline,
      scope,
    });
    const contentId = headerOf(wrapper.headers, 'content-id') ?? headerOf(own, 'content-id');
    const entry: Draft<PartEntry> = { call, contentId, part: field, unit, after: [] };
    references.link(entry, target, field, (id) => byId.get(id));
    if (contentId !== undefined) byId.set(contentId.replace(/^<(.*)>$/, '$1'), entry);
    return entry;
  };

  const entries: PartEntry[] = [];
  let [lastWrite, reads]: [PartEntry[], PartEntry[]] = [[], []];
  partsIn(request, limits.maxBatchCalls).forEach((part, index) => {
    const field = `part ${index + 1}`;
    const members = changeSetIn(part, field, limits.maxBatchCalls)?.map((member, at) =>
      entryOf(member, `${field}.${at + 1}`, field),
    );
    const [first = entryOf(part, field, undefined), ...others] = members ?? [];
    const last = others.at(-1) ?? first;
    if (members) [first.opensSet, last.closesSet] = [true, true];
    entries.push(first, ...others);
    checkCount('the body', entries.length, limits.maxBatchCalls);

    // Parts run in order, but neighbouring reads together.
    const isLoneRead = !members && isRead(first.call);
    first.follows = isLoneRead ? lastWrite : [...lastWrite, ...reads];
    if (isLoneRead) reads.push(first);
    else [lastWrite, reads] = [[first], []];
  });
  return {
    entries,
    cap: limits.maxThreads,
    order: 'listed',
    stopsAtError: isVersion4(request) && !continuing(request),
  };
}

function changeSetIn({ text }: Part, field: string, limit: number): Part[] | undefined {
  const { headers, end } = readHead(text, 0);
  if (!mediaTypeOf(headers).startsWith('multipart/')) return undefined;
  try {
    return partsIn({ headers, body: Buffer.from(text.slice(end), 'latin1') }, limit);
  } catch (error) {
    throw error instanceof Fault ? new Fault(error.kind, `${field}, a change set: ${error.message}`) : error;
  }
}

/** Clients put spare blank lines around JSON, and in place of a body. Any other body may need its own. */
function withoutPadding(body: Buffer, type: string): Buffer {
  if (type !== '' && !isJsonType(type) && !type.endsWith('xml')) return body;
  const isLineEnd = (byte: number): boolean => byte === 0x0d || byte === 0x0a;
  const start = body.findIndex((byte) => !isLineEnd(byte));
  return start < 0
    ? body.subarray(0, 0)
    : type === ''
      ? body
      : body.subarray(start, body.findLastIndex((byte) => !isLineEnd(byte)) + 1);
}

/** MERGE is version 2's name for PATCH, and may come as a POST that overrides its method. */
function withPatchForMerge(call: Call): Call {
  const isMerge = call.method === 'MERGE' || (call.method === 'POST' && methodOverrides(call).join() === 'MERGE');
  return isMerge
    ? { ...call, method: 'PATCH', headers: withoutHeaders(call.headers, /^x-(?:http-)?method(?:-override)?$/i) }
    : call;
}
