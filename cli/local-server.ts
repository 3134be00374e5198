import { randomUUID } from 'node:crypto';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import type { Context } from 'aws-lambda';
import type { Call } from '../core/http/call.ts';
import { type Header, headerOf, listOf, mergeHeaders } from '../core/http/headers.ts';
import { ServedEvent } from '../handlers/runtime/event.ts';
import type { Prelude } from '../handlers/runtime/prelude.ts';
import type { Handler } from '../handlers/runtime/streaming.ts';

/** Provides the global that Lambda's runtime would. A handler's response stream is the HTTP response itself. */
export function provideRuntime(): void {
  const from = (response: ServerResponse, { statusCode, headers, multiValueHeaders }: Prelude): ServerResponse => {
    // After a length, Node would encode a Content-Disposition anew.
    const all = Object.entries({ ...headers, ...multiValueHeaders }).sort(
      ([a], [b]) => Number(isLength(a)) - Number(isLength(b)),
    );
    for (const [name, value] of all) response.setHeader(name, value);
    response.writeHead(statusCode);
    return response;
  };
  Object.assign(globalThis, {
    awslambda: { streamifyResponse: (handler: Handler) => handler, HttpResponseStream: { from } },
  });
}

const isLength = (name: string): boolean => name.toLowerCase() === 'content-length';

export type Head = Pick<Call, 'method' | 'uri' | 'headers'>;

/** Who answers a request, and the largest body that it takes. */
export type Destination = (head: Head) => { readonly handler: Handler; readonly maxBodyBytes: number };

/** Does locally what API Gateway and Lambda do: it turns each request into an event, and calls the handler that is deployed. */
export class LocalServer {
  readonly server: Server;
  readonly #running = new Set<Promise<unknown>>();
  #closing = false;

  constructor(destinationOf: Destination, timeoutMs: number) {
    // Room for a URI past the limit, so that the handler refuses it with its own message.
    this.server = createServer({ maxHeaderSize: 128 * 1024, keepAliveTimeout: 65_000 }, (request, response) => {
      const end = Date.now() + timeoutMs;
      // As Lambda would, this cuts off a client that stops reading.
      const timer = setTimeout(() => response.destroy(), timeoutMs);
      const head = headOf(request);
      const { handler, maxBodyBytes } = destinationOf(head);
      const requestId = randomUUID();
      const identity = { sourceIp: request.socket.remoteAddress, userAgent: headerOf(head.headers, 'user-agent') };
      // The handlers read no more of a context than this.
      const context = { awsRequestId: requestId, getRemainingTimeInMillis: () => end - Date.now() } as Context;
      const invocation = bodyOf(request, maxBodyBytes)
        .then((body) => {
          const caller = { requestId, stage: 'local', identity };
          return handler(new ServedEvent({ ...head, caller, body: () => body }), response, context);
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

function headOf(request: IncomingMessage): Head {
  const { url = '/', method = 'GET', rawHeaders, socket } = request;
  const sent: Header[] = [];
  for (let i = 0; i < rawHeaders.length; i += 2) sent.push([rawHeaders[i] ?? '', rawHeaders[i + 1] ?? '']);
  const headers = mergeHeaders(sent, [
    { name: 'X-Forwarded-For', values: [[...listOf(sent, 'x-forwarded-for'), socket.remoteAddress].join(', ')] },
    { name: 'X-Forwarded-Port', values: [String(socket.localPort)] },
    // A proxy in front may have ended TLS.
    { name: 'X-Forwarded-Proto', values: [listOf(sent, 'x-forwarded-proto')[0] === 'https' ? 'https' : 'http'] },
  ]);
  return { method, uri: url, headers };
}

/** Keeps just enough of an oversized body for the handler to refuse it. */
const bodyOf = (request: IncomingMessage, limit: number): Promise<Buffer> =>
  new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let bytes = 0;
    request.on('data', (chunk: Buffer) => {
      if (bytes <= limit) chunks.push(chunk);
      bytes += chunk.length;
    });
    request.on('end', () => resolve(Buffer.concat(chunks))).on('error', reject);
  });
