import { type Call, NO_BODY, type Reply, succeeded } from '../../http/call.ts';
import { Fault } from '../../http/errors.ts';
import { inherited } from '../../http/forwarding.ts';
import { headerOf, mergeHeaders, withoutHeaders } from '../../http/headers.ts';
import { KEY_HEADER } from '../../http/idempotency-key.ts';
import { isJsonType, mediaTypeOf } from '../../http/media-type.ts';
import { statusText } from '../../http/status-text.ts';
import { pathOf, percentDecode, withoutParameters, withoutTrailingSlash } from '../../http/uri.ts';
import { rawJsonOf } from '../../json/body.ts';
import { type Expansion, entriesIn, type Root } from './tree.ts';

/** What every request of an expansion has in common. The caller's conditions are about the result, not about its parts. */
export const subrequestOf = (call: Call): Omit<Call, 'uri'> => ({
  method: 'GET',
  headers: mergeHeaders(withoutHeaders(withoutHeaders(inherited(call), KEY_HEADER), /^(?:if-|range$)/i), [
    { name: 'Accept', values: ['application/json'] },
    { name: 'x-self-request', values: ['true'] },
  ]),
  body: NO_BODY,
  deadline: call.deadline,
  scope: call.scope,
  trace: call.trace,
});

/** The caller's query without the parameters named, from its `?` on. */
export const queryWithout = ({ uri }: Call, names: RegExp): string =>
  withoutParameters(uri, names).slice(pathOf(uri).length);

export const isRedirect = ({ status }: Reply): boolean => status >= 300 && status < 400;

export const allowsStoring = ({ headers }: Reply): boolean =>
  !/no-store/i.test(headerOf(headers, 'cache-control') ?? '');

/** Resolves to the root's listing, or to the reply that stands in for it if the service has none to give. */
export async function fetchRoot({ call, send, signal }: Expansion): Promise<Root | Reply> {
  const path = withoutTrailingSlash(pathOf(call.uri));
  const query = queryWithout(call, /^(?:expand|zip)$/);
  const fetch = (at: string): Promise<Reply> => send({ ...subrequestOf(call), uri: at + query }, signal);

  // A storage tells a collection from a document by the slash, and answers 302 for a document. Other services know no slash.
  let reply = await fetch(`${path}/`);
  const wantsNoSlash = !reply.fault && (reply.status === 404 || (isRedirect(reply) && reply.status !== 302));
  if (wantsNoSlash && path !== '') reply = await fetch(path);
  if (!succeeded(reply) && reply.status !== 302) return reply.fault ? reply : relayed(reply);

  const json = rawJsonOf(reply);
  // A text or an image is simply no collection. A page of HTML is more likely a proxy's.
  const type = mediaTypeOf(reply.headers);
  const isBroken =
    json === undefined && reply.body.length > 0 && (type === '' || type === 'text/html' || isJsonType(type));
  if (isBroken && reply.status !== 302) {
    throw new Fault(502, `Failed to decode JSON: the listing of ${path}/ is none`);
  }
  const name = percentDecode(path.slice(path.lastIndexOf('/') + 1));
  const entries = entriesIn(json, name);
  if (entries) return { resource: { name, path, depth: 0, listed: true }, entries, reply };
  const missing = `\nCollection with name '${name}' not found in result of request ${path}/`;
  const example = JSON.stringify({ [name]: ['a', 'b/'] });
  const detail =
    json === undefined
      ? ''
      : `${missing}\nA collection lists its members' names, as in ${example}. For any other listing, use forEach in a JSON batch`;
  throw new Fault('invalidQuery', `Request did not return data. Invalid usage of params expand ?${detail}`);
}

function relayed({ status, headers }: Reply): Reply {
  const advice = headers.filter(([name]) => /^(?:www-authenticate|retry-after|location)$/i.test(name));
  const plain = plainReply(new Fault(status, statusText(status)));
  return { ...plain, headers: [...plain.headers, ...advice] };
}

/** On its own, an expansion fails in plain text. Inside a batch, the dialect words the fault. */
export const plainReply = (fault: Fault): Reply => ({
  status: fault.status,
  headers: [
    ['Content-Type', 'text/plain; charset=utf-8'],
    ['X-Content-Type-Options', 'nosniff'],
  ],
  body: Buffer.from(fault.message),
  fault,
});
