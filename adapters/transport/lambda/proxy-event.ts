import { isUtf8 } from 'node:buffer';
import type { Call } from '../../../core/http/call.ts';
import { groupHeaders, type HeaderList, headerOf, headerText, withHeader } from '../../../core/http/headers.ts';
import { isTextType, mediaTypeOf } from '../../../core/http/media-type.ts';
import { nameOf, parametersOf, pathOf, valueIn } from '../../../core/http/uri.ts';

type Lists = readonly (readonly [name: string, values: readonly string[]])[];

const lastValues = (lists: Lists): object => Object.fromEntries(lists.map(([name, values]) => [name, values.at(-1)]));

/** The event that a REST API would send for a call, had it the resource `/{proxy+}`. */
export function proxyEvent(call: Call): object {
  const { method, body, scope } = call;
  const path = pathOf(call.uri);
  const resource = path === '/' ? '/' : '/{proxy+}';

  const length: HeaderList = body.length > 0 ? [['Content-Length', String(body.length)]] : [];
  const all = withHeader([...call.headers, ...length], 'Host', scope.base.split('/')[2]);
  const headers: Lists = groupHeaders(all).map(({ name, values }) => [name, values.map(headerText)]);

  const query = new Map<string, string[]>();
  for (const parameter of parametersOf(call.uri)) {
    if (!query.get(nameOf(parameter))?.push(valueIn(parameter))) query.set(nameOf(parameter), [valueIn(parameter)]);
  }

  const type = mediaTypeOf(call.headers);
  const isText = (type === '' || isTextType(type)) && !headerOf(call.headers, 'content-encoding') && isUtf8(body);
  return {
    resource,
    path,
    httpMethod: method,
    headers: lastValues(headers),
    multiValueHeaders: Object.fromEntries(headers),
    queryStringParameters: query.size > 0 ? lastValues([...query]) : null,
    multiValueQueryStringParameters: query.size > 0 ? Object.fromEntries(query) : null,
    pathParameters: path === '/' ? null : { proxy: path.slice(1) },
    stageVariables: null,
    requestContext: {
      stage: '$default',
      protocol: 'HTTP/1.1',
      identity: {},
      requestTimeEpoch: Date.now(),
      ...scope.caller,
      requestId: scope.id,
      resourcePath: resource,
      httpMethod: method,
      path: scope.base.replace(/^\w+:\/\/[^/]*/, '') + path,
    },
    body: body.length === 0 ? null : body.toString(isText ? 'utf8' : 'base64'),
    isBase64Encoded: body.length > 0 && !isText,
  };
}
