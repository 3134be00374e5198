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

/** AWS looks for the end of the prelude in the first 16 KB. */
export const fitsPrelude = ({ headers }: Reply, kind: EventKind): boolean =>
  kind === 'served' || kind === 'direct' || Buffer.byteLength(JSON.stringify(headers)) < 16_000;

export function preludeOf(reply: Reply, kind: EventKind, method: string): Prelude {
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
    };
  }
  const repeated = grouped.filter(({ values }) => values.length > 1);
  return {
    statusCode: reply.status,
    headers: joined(grouped.filter(({ values }) => values.length === 1)),
    multiValueHeaders: Object.fromEntries(repeated.map(({ name, values }) => [name, values])),
  };
}
