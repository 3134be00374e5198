import type { APIGatewayProxyEvent, APIGatewayProxyEventV2 } from 'aws-lambda';
import { SUBMIT_PATH } from '../../core/dialects/submit/names.ts';
import { NO_BASE } from '../../core/http/call.ts';
import { Fault } from '../../core/http/errors.ts';
import { type Header, type HeaderList, headerBytes, headerOf, withoutHeaders } from '../../core/http/headers.ts';
import { inUtf8 } from '../../core/http/media-type.ts';
import { percentEncode, withoutTrailingSlash } from '../../core/http/uri.ts';
import { MAX_NESTING } from '../../core/json/scan.ts';

/** A REST API's event, a Function URL's, that of `sheaf serve`, or a payload given to Lambda's `Invoke`. */
export type EventKind = 'rest' | 'url' | 'served' | 'direct';

/** The HTTP request that an event stands for. */
export interface Inbound {
  readonly kind: EventKind;
  readonly method: string;
  readonly uri: string;
  readonly headers: HeaderList;
  readonly base: string;
  readonly caller: Readonly<Record<string, unknown>>;
  /** Throws a fault if the event's body is unusable. */
  body(): Buffer;
}

/** `sheaf serve` has the request as it was sent, and hands that over as its event. No JSON can pass for one. */
export class ServedEvent {
  constructor(readonly request: Omit<Inbound, 'kind' | 'base'>) {}
}

type RestEvent = Pick<APIGatewayProxyEvent, 'httpMethod' | 'path'> &
  Partial<Omit<APIGatewayProxyEvent, 'requestContext'>> & {
    readonly requestContext?: { readonly path?: string; readonly domainName?: string; readonly [key: string]: unknown };
  };

const has = (event: unknown, key: string): boolean => typeof event === 'object' && event !== null && key in event;
const isRest = (event: unknown): event is RestEvent => has(event, 'httpMethod') && has(event, 'path');
const isUrl = (event: unknown): event is APIGatewayProxyEventV2 =>
  has(event, 'rawPath') && has(event, 'requestContext');

export function inboundOf(event: unknown): Inbound {
  if (event instanceof ServedEvent) return { kind: 'served', base: originOf(event.request.headers), ...event.request };
  return isRest(event) ? fromRest(event) : isUrl(event) ? fromUrl(event) : fromPayload(event);
}

type Values = Readonly<Record<string, string | string[] | undefined>> | null | undefined;

const pairsOf = (values: Values): Header[] =>
  Object.entries(values ?? {}).flatMap(([name, value]) => [value ?? []].flat().map((one): Header => [name, one]));

function contentOf(
  event: { body?: string | null; isBase64Encoded?: boolean },
  pairs: HeaderList,
): Pick<Inbound, 'headers' | 'body'> {
  const headers = pairs.map(([name, value]): Header => [name, headerBytes(value)]);
  return {
    // A body that comes as text is not compressed, even if API Gateway has inflated it and left the header.
    headers: event.isBase64Encoded ? headers : withoutHeaders(inUtf8(headers), /^content-encoding$/i),
    body: () => Buffer.from(event.body ?? '', event.isBase64Encoded ? 'base64' : 'utf8'),
  };
}

const originOf = (headers: HeaderList, domainName = 'localhost'): string =>
  `${headerOf(headers, 'x-forwarded-proto') === 'http' ? 'http' : 'https'}://${headerOf(headers, 'host') ?? domainName}`;

const withQuery = (path: string, query: string): string => (query ? `${path}?${query}` : path);

/** A REST API hands the query over decoded. Characters that clients usually leave unencoded are left so. */
const encodeAgain = (text: string): string => percentEncode(text).replace(/%(?:2C|2F|3A|24|40)/g, decodeURIComponent);

function fromRest(event: RestEvent): Inbound {
  const { requestContext: caller = {} } = event;
  const content = contentOf(event, pairsOf({ ...event.headers, ...event.multiValueHeaders }));
  const query = pairsOf({ ...event.queryStringParameters, ...event.multiValueQueryStringParameters })
    .map((pair) => pair.map(encodeAgain).join('='))
    .join('&');

  const path = withoutBasePath(event);
  const [full, own] = [withoutTrailingSlash(caller.path ?? path), withoutTrailingSlash(path)];
  const stage = full.endsWith(own) ? full.slice(0, full.length - own.length) : '';
  return {
    kind: 'rest',
    method: event.httpMethod.toUpperCase(),
    uri: withQuery(path, query),
    base: originOf(content.headers, caller.domainName) + stage,
    caller,
    ...content,
  };
}

/** Behind a custom domain, `path` starts with the domain's base path. What the resource matched shows where that ends. */
function withoutBasePath({ path, resource, pathParameters }: RestEvent): string {
  if (resource === '/') return '/';
  const proxy = pathParameters?.proxy;
  if (proxy === undefined || !resource?.endsWith('/{proxy+}')) return path;
  const matched = withoutTrailingSlash(resource.slice(0, -'{proxy+}'.length) + proxy);
  const full = withoutTrailingSlash(path);
  return full.endsWith(matched) ? path.slice(full.length - matched.length) : path;
}

function fromUrl(event: APIGatewayProxyEventV2): Inbound {
  const { http, ...context } = event.requestContext;
  const cookie = event.cookies?.length ? { cookie: event.cookies.join('; ') } : {};
  const content = contentOf(event, pairsOf({ ...event.headers, ...cookie }));
  // Functions get REST events, whose handlers look for an IAM caller under `identity`.
  const { iam } = Object('authorizer' in context ? context.authorizer : {}) as { iam?: Record<string, unknown> };
  const identity = {
    sourceIp: http.sourceIp,
    userAgent: http.userAgent,
    caller: iam?.callerId,
    user: iam?.userId,
    userArn: iam?.userArn,
    accountId: iam?.accountId,
  };
  return {
    kind: 'url',
    method: http.method.toUpperCase(),
    uri: withQuery(event.rawPath, event.rawQueryString),
    base: originOf(content.headers, context.domainName),
    caller: { ...context, identity },
    ...content,
  };
}

/** The payload is a submit body, or a string that holds one. */
const fromPayload = (payload: unknown): Inbound => ({
  kind: 'direct',
  method: 'POST',
  uri: SUBMIT_PATH,
  headers: [['Content-Type', 'application/json']],
  base: NO_BASE,
  caller: {},
  body: () => Buffer.from(typeof payload === 'string' ? payload : textOfParsed(payload)),
});

/** Lambda's runtime has parsed the payload before Sheaf sees it. A number that it may have rounded must not go on. */
function textOfParsed(payload: unknown): string {
  const exact = (key: string, value: unknown): unknown => {
    if (typeof value !== 'number' || Math.abs(value) <= Number.MAX_SAFE_INTEGER) return value;
    throw new Fault(
      'invalidField',
      `${key}: Lambda rounds a number this large; to keep its digits, send the body as one JSON string`,
    );
  };
  try {
    return JSON.stringify(payload, exact) ?? '';
  } catch (error) {
    throw error instanceof Fault
      ? error
      : new Fault('invalidField', `the JSON is nested too deep: the limit is ${MAX_NESTING} levels`);
  }
}
