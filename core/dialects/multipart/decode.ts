import type { Batch, Entry } from '../../batch/dialect.ts';
import { isMethod } from '../../batch/envelope.ts';
import type { Config } from '../../config/schema.ts';
import { type Call, NO_BODY } from '../../http/call.ts';
import { Fault, faultOf } from '../../http/errors.ts';
import { editHeaders, inherited } from '../../http/forwarding.ts';
import { groupHeaders, type Header, type HeaderList, headerOf, headerText } from '../../http/headers.ts';
import { isTextType, mediaParameterOf, mediaTypeOf } from '../../http/media-type.ts';
import { lineAt, type Part, type PartHead, readHead, splitParts } from '../../http/mime.ts';
import { nameOf, normalPath, parametersOf, parseUri, pathOf, relativeTo, uriOf } from '../../http/uri.ts';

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
}

export function decode(request: Call, { limits, protectedHeaders }: Config): Batch<MultipartEntry> {
  const boundary = mediaParameterOf(request.headers, 'boundary');
  if (mediaTypeOf(request.headers) !== 'multipart/mixed' || !boundary) {
    throw new Fault(
      'invalidHeader',
      'Content-Type: must be multipart/mixed with a boundary, as in "multipart/mixed; boundary=b1"',
    );
  }
  const parts = splitParts(request.body, boundary, limits.maxBatchCalls + 1);
  if (parts.length === 0) throw new Fault('malformed', 'the body has no parts');
  if (parts.length > limits.maxBatchCalls) {
    throw new Fault(
      'invalidField',
      `the body has more parts than the limit of ${limits.maxBatchCalls}; split the batch`,
    );
  }

  const api = normalPath(request.uri).slice('/batch'.length);
  const outer = { request, headers: inherited(request), parameters: parametersOf(request.uri), api, protectedHeaders };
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
  const refuse = (problem: string): never => {
    throw new Fault('invalidField', `${field}: ${problem}`);
  };
  const type = mediaTypeOf(wrapper.headers);
  if (wrapper.problem) refuse(wrapper.problem);
  if (type.startsWith('multipart/'))
    refuse('is a change set, which is not supported; use atomicityGroup in a JSON batch');
  if (type !== 'application/http' && type !== '') refuse(`Content-Type must be application/http, got "${type}"`);
  if (!/^(?:binary|[78]bit)$/i.test(headerOf(wrapper.headers, 'content-transfer-encoding') ?? 'binary')) {
    refuse('Content-Transfer-Encoding must be binary');
  }

  let [line, next] = lineAt(part.text, wrapper.end);
  while (line === '' && next < part.text.length) [line, next] = lineAt(part.text, next);
  const words = headerText(line).trim().split(' ');
  if (/^HTTP\/[\d.]+$/i.test(words.at(-1) ?? '')) words.pop();
  const method = (words.shift() ?? '').toUpperCase();
  if (!isMethod(method) || words.length === 0) refuse('must start with a request line such as "GET /farm/v1/animals"');

  const { headers, end, problem } = readHead(part.text, next);
  if (problem) refuse(problem);
  if (/chunked/i.test(headerOf(headers, 'transfer-encoding') ?? ''))
    refuse('must not be chunked: the part ends its body');

  const { deadline, scope } = outer.request;
  const uri = uriIn(words.join(' ').trim(), outer, field);
  if (!`${normalPath(uri)}/`.startsWith(`${outer.api}/`)) {
    refuse(`${pathOf(uri)} is not under ${outer.api}, the API of this batch; to mix APIs, post to /batch`);
  }
  const merged = editHeaders(outer.headers, groupHeaders(headers.map(tidy)), outer.protectedHeaders);
  return { method, uri, headers: merged, body: bodyIn(part, end, method, headers), deadline, scope };
}

function uriIn(target: string, { request, parameters }: Outer, field: string): string {
  // The format allows only paths, yet Google's Java and storage clients send whole URLs.
  const own = target.startsWith('/') ? target : (relativeTo(request.scope.base, target) ?? target);
  const named = parametersOf(own);
  const names = new Set(named.map(nameOf));
  return parseUri(
    uriOf(pathOf(own), [...named, ...parameters.filter((parameter) => !names.has(nameOf(parameter)))]),
    field,
  );
}

/** batchelor sends `application/json;`, and common body parsers skip a body of that type. */
const tidy = (header: Header): Header =>
  header[1].endsWith(';') && header[0].toLowerCase() === 'content-type' ? [header[0], header[1].slice(0, -1)] : header;

/** Clients get `Content-Length` wrong, so the part's end decides. The header only settles what that leaves open. */
function bodyIn({ text, strayCr }: Part, start: number, method: string, headers: HeaderList): Buffer {
  const body = text.slice(start);
  const declared = Number(headerOf(headers, 'content-length'));
  const type = mediaTypeOf(headers);
  const isPadding = /^[\r\n]*$/.test(body) && declared !== body.length && /^(?:GET|HEAD|DELETE)$/.test(method);
  if (isPadding) return NO_BODY;

  const isBinaryAmongLfs = (): boolean => type !== '' && !isTextType(type) && !text.slice(0, start).includes('\r');
  const ownsCr = strayCr && (Number.isNaN(declared) ? isBinaryAmongLfs() : declared === body.length + 1);
  return Buffer.from(ownsCr ? `${body}\r` : body, 'latin1');
}
