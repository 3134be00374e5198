import { isUtf8 } from 'node:buffer';
import type { Call } from '../http/call.ts';
import { groupHeaders, type HeaderList, headerOf, headerText, withHeader } from '../http/headers.ts';
import { isTextType, mediaTypeOf } from '../http/media-type.ts';
import { nameOf, parametersOf, pathOf, percentDecode, valueIn } from '../http/uri.ts';
import { pathParametersOf } from './router.ts';

// The events that API Gateway would send to a function for a call.

export type Payload = '1.0' | '2.0';
type Lists = readonly (readonly [name: string, values: readonly string[]])[];
type Values = Readonly<Record<string, unknown>>;

export const proxyEvent = (call: Call, payload: Payload, now: number): Values =>
  payload === '2.0' ? httpEvent(call, now) : restEvent(call, now);

const lastValues = (lists: Lists): object => Object.fromEntries(lists.map(([name, values]) => [name, values.at(-1)]));
const joinedValues = (lists: Lists): object =>
  Object.fromEntries(lists.map(([name, values]) => [name, values.join(',')]));

function headersOf({ headers, body, scope }: Call): Lists {
  const length: HeaderList = body.length > 0 ? [['Content-Length', String(body.length)]] : [];
  const all = withHeader([...headers, ...length], 'Host', scope.base.split('/')[2]);
  return groupHeaders(all).map(({ name, values }) => [name, values.map(headerText)]);
}

/** The reads of a batch mostly share their headers, and so these. */
const restHeaders = new WeakMap<HeaderList, { readonly base: string; readonly last: object; readonly all: object }>();

function restHeadersOf(call: Call): { readonly last: object; readonly all: object } {
  const { headers, body, scope } = call;
  const known = body.length === 0 ? restHeaders.get(headers) : undefined;
  if (known?.base === scope.base) return known;
  const lists = headersOf(call);
  const made = { base: scope.base, last: lastValues(lists), all: Object.fromEntries(lists) };
  if (body.length === 0) restHeaders.set(headers, made);
  return made;
}

function queryOf({ uri }: Call): Lists {
  const query = new Map<string, string[]>();
  for (const parameter of parametersOf(uri)) {
    if (!query.get(nameOf(parameter))?.push(valueIn(parameter))) query.set(nameOf(parameter), [valueIn(parameter)]);
  }
  return [...query];
}

function bodyOf({ headers, body }: Call): { readonly body: string | undefined; readonly isBase64Encoded: boolean } {
  if (body.length === 0) return { body: undefined, isBase64Encoded: false };
  const type = mediaTypeOf(headers);
  const isText = (type === '' || isTextType(type)) && !headerOf(headers, 'content-encoding') && isUtf8(body);
  return { body: body.toString(isText ? 'utf8' : 'base64'), isBase64Encoded: !isText };
}

/** A route with a `prefix` looks like the resource `/{proxy+}`. */
function restEvent(call: Call, now: number): Values {
  const { method, scope, route, grant } = call;
  const path = pathOf(call.uri);
  const resource = route?.path ?? (path === '/' ? '/' : '/{proxy+}');
  const parameters =
    route?.path !== undefined ? pathParametersOf(route.path, path) : path === '/' ? [] : [['proxy', path.slice(1)]];
  const [headers, query, { body = null, isBase64Encoded }] = [restHeadersOf(call), queryOf(call), bodyOf(call)];
  return {
    resource,
    path,
    httpMethod: method,
    headers: headers.last,
    multiValueHeaders: headers.all,
    queryStringParameters: query.length > 0 ? lastValues(query) : null,
    multiValueQueryStringParameters: query.length > 0 ? Object.fromEntries(query) : null,
    pathParameters: parameters.length > 0 ? Object.fromEntries(parameters) : null,
    stageVariables: null,
    requestContext: {
      stage: '$default',
      protocol: 'HTTP/1.1',
      identity: {},
      requestTimeEpoch: now,
      ...scope.caller,
      ...(grant && { authorizer: grant.context['1.0'] }),
      requestId: scope.id,
      resourcePath: resource,
      httpMethod: method,
      path: scope.base.replace(/^\w+:\/\/[^/]*/, '') + path,
    },
    body,
    isBase64Encoded,
  };
}

/** A route with a `prefix` looks like `$default`. So does the stage, as `rawPath` has none in it. */
function httpEvent(call: Call, now: number): Values {
  const { method, scope, route, grant } = call;
  const path = pathOf(call.uri);
  const routeKey = route?.path === undefined ? '$default' : `${route.method} ${route.path}`;
  const parameters = pathParametersOf(route?.path ?? '', path).map(([name, value]) => [name, percentDecode(value)]);
  const headers: Lists = headersOf(call).map(([name, values]) => [name.toLowerCase(), values]);
  const cookies = headers.find(([name]) => name === 'cookie')?.[1].flatMap((line) => line.split(/;\s*/));
  const query = queryOf(call);
  const { accountId, apiId, domainName, domainPrefix, identity } = scope.caller;
  const [, day, month, year, time] = new Date(now).toUTCString().split(' ');
  return {
    version: '2.0',
    routeKey,
    rawPath: path,
    rawQueryString: call.uri.slice(path.length + 1),
    cookies,
    headers: joinedValues(headers.filter(([name]) => name !== 'cookie')),
    queryStringParameters: query.length > 0 ? joinedValues(query) : undefined,
    pathParameters: parameters.length > 0 ? Object.fromEntries(parameters) : undefined,
    requestContext: {
      accountId,
      apiId,
      authorizer: grant ? grant.context['2.0'] : outerAuthorizer(scope.caller),
      domainName: domainName ?? scope.base.split('/')[2],
      domainPrefix,
      http: {
        method,
        path: percentDecode(path),
        protocol: 'HTTP/1.1',
        sourceIp: Object(identity).sourceIp,
        userAgent: headerOf(call.headers, 'user-agent') ?? '',
      },
      requestId: scope.id,
      routeKey,
      stage: '$default',
      time: `${day}/${month}/${year}:${time} +0000`,
      timeEpoch: now,
    },
    ...bodyOf(call),
  };
}

/** What admitted the outer request, as payload 2.0 has it. */
export function outerAuthorizer({ authorizer, identity }: Values): object | undefined {
  const given: Values = Object(authorizer);
  if (given.iam || given.jwt || given.lambda) return given;
  if (authorizer) return given.claims ? { jwt: { claims: given.claims, scopes: null } } : { lambda: given };
  const { userArn, accountId, accessKey, caller, user, principalOrgId }: Values = Object(identity);
  return userArn
    ? { iam: { accessKey, accountId, callerId: caller, principalOrgId, userArn, userId: user } }
    : undefined;
}
