import type { Call, Reply } from '../http/call.ts';
import { withHeader, withoutHeaders } from '../http/headers.ts';
import { rawJsonOf } from '../json/body.ts';
import type { Router } from '../routing/router.ts';
import { unwrapped } from './undo/document.ts';

// Guidewire's clients write and read `{"data": {"attributes": …}}`. A service with `flatBodies` knows no such wrapper.

export const hasFlatBodies = ({ method, uri }: Call, router: Router): boolean =>
  router(method, uri)?.service.flatBodies ?? false;

/** The call as its service takes it, if that differs. */
export function flattened(call: Call, router: Router): Call | undefined {
  const attributes = hasFlatBodies(call, router) ? unwrapped(rawJsonOf(call)) : undefined;
  if (attributes === undefined) return undefined;
  return {
    ...call,
    headers: withHeader(call.headers, 'Content-Type', 'application/json'),
    body: Buffer.from(attributes),
  };
}

export function wrapped(reply: Reply): Reply {
  const attributes = rawJsonOf(reply);
  if (!attributes?.startsWith('{')) return reply;
  const headers = withHeader(withoutHeaders(reply.headers, /^content-length$/i), 'Content-Type', 'application/json');
  return { ...reply, headers, body: Buffer.from(`{"data":{"attributes":${attributes}}}`) };
}
