import { Readable } from 'node:stream';
import { allowsBody, type Reply } from '../../core/http/call.ts';
import { groupHeaders, type Header, headerOf, headerText, withHeader } from '../../core/http/headers.ts';
import type { EventKind } from './event.ts';

/** The status and headers that precede a streamed body. */
export interface Prelude {
  readonly statusCode: number;
  readonly headers: Readonly<Record<string, string>>;
  readonly multiValueHeaders?: Readonly<Record<string, readonly string[]>>;
  readonly cookies?: readonly string[];
}

/** What a streaming middy handler returns. A direct invocation gets the bare body. */
export type StreamedResponse = (Prelude & { readonly body: Readable }) | Readable;

/** AWS looks for the end of the prelude in the first 16 KB. */
export const fitsPrelude = ({ headers }: Reply, kind: EventKind): boolean =>
  kind === 'served' || kind === 'direct' || Buffer.byteLength(JSON.stringify(headers)) < 16_000;

export function responseOf(
  reply: Reply,
  kind: EventKind,
  method: string,
  broke: (error: unknown) => void,
): StreamedResponse {
  const body = streamOf(reply, broke);
  if (kind === 'direct') return body;

  const whole = !reply.stream && method !== 'HEAD' && allowsBody(reply.status);
  // A reply with neither a body nor a length is reported to hang a Function URL.
  const isBare = kind !== 'served' && !reply.stream && headerOf(reply.headers, 'content-length') === undefined;
  const sized =
    whole || isBare ? withHeader(reply.headers, 'Content-Length', String(reply.body.length)) : reply.headers;
  const grouped = groupHeaders(
    kind === 'served' ? sized : sized.map(([name, value]): Header => [name, headerText(value)]),
  );
  const joined = (list: typeof grouped): Record<string, string> =>
    Object.fromEntries(list.map(({ name, values }) => [name, values.join(', ')]));

  if (kind === 'url') {
    const cookies = grouped.find(({ name }) => name.toLowerCase() === 'set-cookie');
    return {
      statusCode: reply.status,
      headers: joined(grouped.filter((header) => header !== cookies)),
      cookies: cookies?.values ?? [],
      body,
    };
  }
  const repeated = grouped.filter(({ values }) => values.length > 1);
  return {
    statusCode: reply.status,
    headers: joined(grouped.filter(({ values }) => values.length === 1)),
    multiValueHeaders: Object.fromEntries(repeated.map(({ name, values }) => [name, values])),
    body,
  };
}

/**
 * Always a stream of bytes: middy cuts a string into chunks, through the middle of an emoji if need be.
 * It never emits an error, which would crash Lambda's runtime. If the body breaks off, it calls `broke` and stalls.
 */
function streamOf({ body, stream }: Reply, broke: (error: unknown) => void): Readable {
  const chunks = stream?.[Symbol.asyncIterator]();
  const pull = (): void => {
    if (!chunks) readable.push(null);
    chunks
      ?.next()
      .then(
        ({ done, value }) => (done ? readable.push(null) : value.length > 0 ? readable.push(value) : pull()),
        broke,
      );
  };
  // Reading nothing ahead is what lets a slow client slow the fan-out.
  const readable = new Readable({ highWaterMark: 0, read: pull });
  if (body.length > 0) readable.push(body);
  return readable;
}
