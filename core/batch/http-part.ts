import { allowsBody, type Call, NO_BODY, type Reply } from '../http/call.ts';
import { Fault } from '../http/errors.ts';
import { endToEnd } from '../http/forwarding.ts';
import { groupHeaders, type Header, type HeaderEdit, type HeaderList, headerOf, headerText } from '../http/headers.ts';
import { isTextType, mediaParameterOf, mediaTypeOf } from '../http/media-type.ts';
import { lineAt, type Part, type PartHead, readHead, splitParts } from '../http/mime.ts';
import { statusText } from '../http/status-text.ts';
import { isMethod } from './envelope.ts';

// Parts of the type application/http, as Google's batches and OData's have them.

export interface PartRequest {
  readonly method: string;
  /** As it stands in the request line. */
  readonly target: string;
  readonly headers: HeaderList;
  readonly edits: readonly HeaderEdit[];
  readonly body: Buffer;
}

/** The parts of a multipart/mixed body. It throws if there are none, or more than `limit`. */
export function partsIn({ headers, body }: Pick<Call, 'headers' | 'body'>, limit: number): Part[] {
  const boundary = mediaParameterOf(headers, 'boundary');
  if (mediaTypeOf(headers) !== 'multipart/mixed' || !boundary)
    throw new Fault(
      'invalidHeader',
      'Content-Type: must be multipart/mixed with a boundary, as in "multipart/mixed; boundary=b1"',
    );
  const parts = splitParts(body, boundary, limit + 1);
  if (parts.length === 0) throw new Fault('malformed', 'the body has no parts');
  if (parts.length > limit)
    throw new Fault('invalidField', `the body has more parts than the limit of ${limit}; split the batch`);
  return parts;
}

export function requestIn(part: Part, wrapper: PartHead, field: string): PartRequest {
  const refuse = (problem: string): never => {
    throw new Fault('invalidField', `${field}: ${problem}`);
  };
  const type = mediaTypeOf(wrapper.headers);
  if (wrapper.problem) refuse(wrapper.problem);
  if (type.startsWith('multipart/')) refuse("is a change set, which may stand only at the top of OData's $batch");
  if (type !== 'application/http' && type !== '') refuse(`Content-Type must be application/http, got "${type}"`);
  if (!/^(?:binary|[78]bit)$/i.test(headerOf(wrapper.headers, 'content-transfer-encoding') ?? 'binary'))
    refuse('Content-Transfer-Encoding must be binary');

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
  return {
    method,
    target: words.join(' ').trim(),
    headers,
    edits: groupHeaders(headers.map(tidy)),
    body: bodyIn(part, end, method, headers),
  };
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

/** A reply's status line and headers after `before`, and its body. */
export function replyChunks(before: string, method: string, reply: Reply): [head: string | Buffer, body: Buffer] {
  const body = allowsBody(reply.status) ? reply.body : NO_BODY;
  let head = `${before}\r\nHTTP/1.1 ${reply.status} ${statusText(reply.status)}\r\n`;
  for (const [name, value] of endToEnd(reply.headers)) {
    if (!/^content-length$/i.test(name)) head += `${name}: ${value}\r\n`;
  }
  // The reply to a HEAD tells the length of what a GET would bring.
  const length = method === 'HEAD' && body.length === 0 ? headerOf(reply.headers, 'content-length') : undefined;
  head += `Content-Length: ${length ?? body.length}\r\n\r\n`;
  return [/[\x80-\xff]/.test(head) ? Buffer.from(head, 'latin1') : head, body];
}
