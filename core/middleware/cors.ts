import type { Cors } from '../config/schema.ts';
import { type Call, NO_BODY, type Reply } from '../http/call.ts';
import { type Header, headerOf, listOf, withHeader, withoutHeaders } from '../http/headers.ts';

/**
 * With CORS on, API Gateway lets every OPTIONS request in without authorization, as a preflight carries none.
 * So Sheaf answers them all itself, and none reaches a service.
 */
export const PREFLIGHT_REPLY: Reply = { status: 204, headers: [], body: NO_BODY };

/** Replaces a service's own CORS headers with Sheaf's: a browser refuses a reply that has one of them twice. */
export function withCorsHeaders(reply: Reply, request: Call, cors: Cors): Reply {
  const own = withoutHeaders(reply.headers, /^access-control-/i);
  const headers: Header[] = [...withHeader(own, 'Vary', [...new Set([...listOf(own, 'vary'), 'Origin'])].join(', '))];
  const grant = (name: string, value: string | undefined): void => {
    if (value) headers.push([`Access-Control-${name}`, value]);
  };

  const origin = headerOf(request.headers, 'origin');
  if (origin === undefined || !(cors.origins.includes(origin) || cors.origins.includes('*')))
    return { ...reply, headers };
  grant('Allow-Origin', cors.origins.includes(origin) ? origin : '*');
  if (cors.credentials) grant('Allow-Credentials', 'true');
  if (request.method === 'OPTIONS') {
    grant('Allow-Methods', headerOf(request.headers, 'access-control-request-method'));
    grant('Allow-Headers', headerOf(request.headers, 'access-control-request-headers'));
    grant('Max-Age', String(cors.maxAgeSeconds));
  } else {
    grant('Expose-Headers', [...new Set(own.map(([name]) => name))].join(', '));
  }
  return { ...reply, headers };
}
