import type { Batch, Entry } from '../../batch/dialect.ts';
import { partsIn, requestIn } from '../../batch/http-part.ts';
import { stageOf, withoutStage } from '../../batch/stage.ts';
import type { Config } from '../../config/schema.ts';
import type { Call } from '../../http/call.ts';
import { Fault, faultOf } from '../../http/errors.ts';
import { editHeaders, inherited } from '../../http/forwarding.ts';
import { type HeaderList, headerOf } from '../../http/headers.ts';
import { type Part, type PartHead, readHead } from '../../http/mime.ts';
import { nameOf, normalPath, parametersOf, parseUri, pathOf, relativeTo, uriOf } from '../../http/uri.ts';
import type { Router } from '../../routing/router.ts';

export interface MultipartEntry extends Entry {
  readonly contentId: string | undefined;
}

/** What every part takes from the outer request. */
interface Outer {
  readonly request: Call;
  readonly headers: HeaderList;
  readonly parameters: readonly string[];
  /** `/{api}/{version}`, or empty if the calls may go anywhere. */
  readonly api: string;
  readonly protectedHeaders: readonly string[];
  readonly stage: string;
  readonly router: Router;
}

export function decode(
  request: Call,
  { limits, protectedHeaders }: Config,
  _: unknown,
  router: Router,
): Batch<MultipartEntry> {
  const parts = partsIn(request, limits.maxBatchCalls);
  const api = normalPath(request.uri).slice('/batch'.length);
  const outer = {
    request,
    headers: inherited(request),
    parameters: parametersOf(request.uri),
    api,
    protectedHeaders,
    stage: stageOf(request),
    router,
  };
  const entries = parts.map((part, index): MultipartEntry => {
    const head = readHead(part.text, 0);
    const contentId = headerOf(head.headers, 'content-id');
    try {
      return { contentId, call: callIn(part, head, outer, `part ${index + 1}`) };
    } catch (error) {
      return { contentId, call: request, refusal: faultOf(error) };
    }
  });
  return { entries, cap: limits.maxThreads, order: 'listed' };
}

function callIn(part: Part, wrapper: PartHead, outer: Outer, field: string): Call {
  const { method, target, edits, body } = requestIn(part, wrapper, field);
  const { deadline, scope } = outer.request;
  const uri = uriIn(method, target, outer, field);
  if (!`${normalPath(uri)}/`.startsWith(`${outer.api}/`))
    throw new Fault(
      'invalidField',
      `${field}: ${pathOf(uri)} is not under ${outer.api}, the API of this batch; to mix APIs, post to /batch`,
    );
  return { method, uri, headers: editHeaders(outer.headers, edits, outer.protectedHeaders), body, deadline, scope };
}

function uriIn(method: string, target: string, { request, parameters, stage, router }: Outer, field: string): string {
  // The format allows only paths, yet Google's Java and storage clients send whole URLs.
  const own = target.startsWith('/')
    ? withoutStage(method, target, stage, router, true)
    : (relativeTo(request.scope.base, target) ?? target);
  const named = parametersOf(own);
  const names = new Set(named.map(nameOf));
  return parseUri(
    uriOf(pathOf(own), [...named, ...parameters.filter((parameter) => !names.has(nameOf(parameter)))]),
    field,
  );
}
