import { type Call, NO_BASE } from './call.ts';
import { canInflate } from './compression.ts';
import { type HeaderEdit, type HeaderList, listOf, mergeHeaders, withHeader, withoutHeaders } from './headers.ts';
import { withoutParameters } from './uri.ts';

const HOP_BY_HOP = /^(?:connection|keep-alive|proxy-[a-z]+|te|trailer|transfer-encoding|upgrade|http2-settings)$/i;
/** The transport writes these for each call. */
const PER_CALL = /^(?:host|content-length|expect)$/i;
/** These say who is calling and by which way, and services trust them. */
const PROVENANCE = /^(?:forwarded|x-forwarded-.*|x-real-ip|via)$/;
const SIGV4_HEADER = /^x-amz-(?:date|security-token|content-sha256|region-set)$/i;
const SIGV4_PARAMETER = /^x-amz-(?:algorithm|credential|date|expires|security-token|signature|signedheaders)$/i;
const METHOD_OVERRIDE = /^x[-_](?:http[-_]method(?:[-_]override)?|method[-_]override)$/i;

/** Drops the headers that concern one connection only. */
export function endToEnd(headers: HeaderList): HeaderList {
  // Naming a header in `Connection` must not be a way to shed the caller's address.
  const named = listOf(headers, 'connection')
    .map((name) => name.toLowerCase())
    .filter((name) => name !== 'keep-alive' && !PROVENANCE.test(name));
  return headers.filter(
    (header) => !HOP_BY_HOP.test(header[0]) && !named.some((name) => name === header[0].toLowerCase()),
  );
}

/** The outer request as services may see it: without its connection or the signature that admitted it, and marked by `Via`. */
export function forwarded(request: Call, viaName: string): Call {
  // Each part of a signature goes by itself, as API Gateway drops the `Authorization` and leaves the session token.
  const headers = endToEnd(request.headers).filter(([name, value]) =>
    /^authorization$/i.test(name) ? !value.startsWith('AWS4-') : !PER_CALL.test(name) && !SIGV4_HEADER.test(name),
  );
  const presigned = /[?&]x-amz-(?:signature|credential|security-token)=/i.test(request.uri);
  return {
    ...request,
    uri: presigned ? withoutParameters(request.uri, SIGV4_PARAMETER) : request.uri,
    headers: mergeHeaders(headers, [
      { name: 'Via', values: [[...listOf(headers, 'via'), `1.1 ${viaName}`].join(', ')] },
      // The caller's own could make a service write links to any host.
      {
        name: 'X-Forwarded-Host',
        values: request.scope.base === NO_BASE ? [] : request.scope.base.split('/').slice(2, 3),
      },
    ]),
  };
}

export const hasPassed = (request: Call, viaName: string): boolean =>
  listOf(request.headers, 'via').some((hop) => hop.split(/\s+/)[1] === viaName);

/** What the calls of a batch start from. `Content-*` describes the batch, not a call. */
export function inherited(request: Call): HeaderList {
  const headers = withoutHeaders(request.headers, /^content-/i);
  const codings = listOf(headers, 'accept-encoding');
  return codings.every(isReadable) ? headers : withHeader(headers, 'Accept-Encoding', readableOnly(codings.join()));
}

/** Sheaf has to read an inner call's reply, so the call may ask only for codings that Sheaf can inflate. */
const isReadable = (offer: string): boolean => canInflate(offer.replace(/;.*/, '').trim());
const readableOnly = (offers: string): string => offers.split(',').filter(isReadable).join().trim() || 'identity';

/** CGI and its heirs read `X_Real_IP` as `X-Real-IP`. */
const normalName = (name: string): string => name.toLowerCase().replaceAll('_', '-');

/** Merges an inner call's edits, passing over those of headers that are not its to change. */
export function editHeaders(
  base: HeaderList,
  edits: readonly HeaderEdit[],
  protectedHeaders: readonly string[],
): HeaderList {
  const allowed: HeaderEdit[] = [];
  for (const edit of edits) {
    const name = normalName(edit.name);
    if (HOP_BY_HOP.test(name) || PER_CALL.test(name) || PROVENANCE.test(name)) continue;
    if (protectedHeaders.some((other) => normalName(other) === name)) continue;
    allowed.push(name === 'accept-encoding' ? { ...edit, values: edit.values.map(readableOnly) } : edit);
  }
  return mergeHeaders(base, allowed);
}

/** The methods that a call's headers ask its service to assume in place of the real one. */
export function methodOverrides({ headers }: Call): string[] {
  const methods: string[] = [];
  for (const header of headers) {
    if (METHOD_OVERRIDE.test(header[0]))
      methods.push(...header[1].split(',').map((method) => method.trim().toUpperCase()));
  }
  return methods;
}

const isSafe = (method: string): boolean => method === 'GET' || method === 'HEAD' || method === 'OPTIONS';

/** Whether sending the call twice, or dropping it halfway, does no harm. */
export const isRead = (call: Call): boolean => isSafe(call.method) && methodOverrides(call).every(isSafe);
