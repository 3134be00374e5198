import { randomUUID } from 'node:crypto';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import type { Context } from 'aws-lambda';
import { groupHeaders, type Header, listOf, mergeHeaders } from '../core/http/headers.ts';
import { pathOf } from '../core/http/uri.ts';
import type { RestEvent } from '../handlers/runtime/event.ts';
import { MAX_REQUEST_BYTES } from '../handlers/runtime/invocation.ts';
import type { Prelude } from '../handlers/runtime/response.ts';
import type { Handler } from '../handlers/runtime/streaming.ts';

/** Provides the global that Lambda's runtime would. A handler's response stream is the HTTP response itself. */
export function provideRuntime(): void {
  const from = (response: ServerResponse, { statusCode, headers, multiValueHeaders }: Prelude): ServerResponse => {
    // After a length, Node would encode a Content-Disposition anew.
    const all = Object.entries({ ...headers, ...multiValueHeaders }).sort(
      ([a], [b]) => Number(isLength(a)) - Number(isLength(b)),
    );
    for (const [name, value] of all) response.setHeader(name, value);
    response.on('pipe', (body) => body.on('data', () => holdWrites(response))).writeHead(statusCode);
    holdWrites(response);
    // Byte for byte. Left to middy's first write, which is text, they would go out as UTF-8.
    response.write(Buffer.alloc(0));
    return response;
  };
  Object.assign(globalThis, {
    awslambda: { streamifyResponse: (handler: Handler) => handler, HttpResponseStream: { from } },
  });
}

const isLength = (name: string): boolean => name.toLowerCase() === 'content-length';

/**
 * Until the event loop turns, so that a reply's last bytes and its end leave together. batchelor stops reading at the
 * closing boundary, and does not free its socket if the end comes later.
 */
function holdWrites({ socket }: ServerResponse): void {
  socket?.cork();
  setImmediate(() => socket?.uncork());
}

/** Does locally what API Gateway and Lambda do: it turns each request into an event, and calls the handler that is deployed. */
export class LocalServer {
  readonly server: Server;
  readonly #running = new Set<Promise<unknown>>();
  #closing = false;

  constructor(handlerFor: (path: string) => Handler, timeoutMs: number) {
    // Room for a URI past the limit, so that the handler refuses it with its own message.
    this.server = createServer({ maxHeaderSize: 128 * 1024, keepAliveTimeout: 65_000 }, (request, response) => {
      const end = Date.now() + timeoutMs;
      // As Lambda would, this cuts off a client that stops reading.
      const timer = setTimeout(() => response.destroy(), timeoutMs);
      const invocation = eventOf(request)
        .then((event) => {
          // The handlers read no more of a context than this.
          const context = {
            awsRequestId: event.requestContext?.requestId,
            getRemainingTimeInMillis: () => end - Date.now(),
          } as Context;
          return handlerFor(event.path)(event, response, context);
        })
        // The client has left, or the reply broke off. In that case the client must not take it for complete.
        .catch(() => response.socket?.destroySoon())
        .finally(() => {
          clearTimeout(timer);
          this.#running.delete(invocation);
          if (this.#closing) this.server.closeIdleConnections();
        });
      this.#running.add(invocation);
    });
  }

  /** Takes no more requests, and resolves when those under way have ended. */
  async close(): Promise<void> {
    this.#closing = true;
    this.server.close();
    while (this.#running.size > 0) await Promise.all(this.#running);
    this.server.closeAllConnections();
  }
}

async function eventOf(request: IncomingMessage): Promise<RestEvent> {
  const { url = '/', method = 'GET', rawHeaders, socket } = request;
  const sourceIp = socket.remoteAddress ?? '';
  const sent: Header[] = [];
  for (let i = 0; i < rawHeaders.length; i += 2) sent.push([rawHeaders[i] ?? '', rawHeaders[i + 1] ?? '']);
  const headers = mergeHeaders(sent, [
    { name: 'X-Forwarded-For', values: [[...listOf(sent, 'x-forwarded-for'), sourceIp].join(', ')] },
    { name: 'X-Forwarded-Port', values: [String(socket.localPort)] },
    // A proxy in front may have ended TLS.
    { name: 'X-Forwarded-Proto', values: [listOf(sent, 'x-forwarded-proto')[0] === 'https' ? 'https' : 'http'] },
  ]);
  const path = pathOf(url);
  return {
    httpMethod: method,
    path,
    rawQueryString: url.slice(path.length + 1),
    multiValueHeaders: Object.fromEntries(groupHeaders(headers).map(({ name, values }) => [name, [...values]])),
    requestContext: {
      requestId: randomUUID(),
      stage: 'local',
      identity: { sourceIp, userAgent: request.headers['user-agent'] },
    },
    body: (await bodyOf(request)).toString('base64'),
    isBase64Encoded: true,
  };
}

/** Keeps just enough of an oversized body for the handler to refuse it. */
const bodyOf = (request: IncomingMessage): Promise<Buffer> =>
  new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let bytes = 0;
    request.on('data', (chunk: Buffer) => {
      if (bytes <= MAX_REQUEST_BYTES) chunks.push(chunk);
      bytes += chunk.length;
    });
    request.on('end', () => resolve(Buffer.concat(chunks))).on('error', reject);
  });
