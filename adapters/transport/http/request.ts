import type { Socket } from 'node:net';
import type { Call } from '../../../core/http/call.ts';
import { type HeaderList, TOKEN } from '../../../core/http/headers.ts';

const FRAMING = /^(?:host|content-length|transfer-encoding|connection|upgrade|expect)$/i;
const VALUE_BYTES = /^[\t\x20-\x7e\x80-\xff]*$/;
const TARGET = /^\/[!-~]*$/;

/** The calls of a batch mostly share their headers, which are then checked and written out once. */
const written = new WeakMap<HeaderList, string>();

function linesOf(headers: HeaderList): string | undefined {
  const known = written.get(headers);
  if (known !== undefined) return known;
  if (!headers.every(([name, value]) => TOKEN.test(name) && VALUE_BYTES.test(value))) return undefined;
  const lines = headers.reduce(
    (text, [name, value]) => (FRAMING.test(name) ? text : `${text}${name}: ${value}\r\n`),
    '',
  );
  written.set(headers, lines);
  return lines;
}

const takesBody = (method: string): boolean => method === 'POST' || method === 'PUT' || method === 'PATCH';

/**
 * Whether the connection must end with this call. A server that ignores an unexpected body would read it as the next
 * request, and one that sends a body after HEAD would have it read as the next reply.
 */
export const endsConnection = ({ method, body }: Call): boolean =>
  method === 'HEAD' || (body.length > 0 && !takesBody(method));

/** A call's request line and headers, one byte to a character. Nothing, if any part could pass for more than it is. */
export function requestHead(call: Call, host: string, basePath: string): string | undefined {
  const { method, uri, headers, body } = call;
  const lines = linesOf(headers);
  if (lines === undefined || !TOKEN.test(method) || !TARGET.test(uri)) return undefined;
  const length = body.length > 0 || takesBody(method) ? `Content-Length: ${body.length}\r\n` : '';
  const closing = endsConnection(call) ? 'Connection: close\r\n' : '';
  return `${method} ${basePath}${uri} HTTP/1.1\r\nHost: ${host}\r\n${lines}${length}${closing}\r\n`;
}

const SLICE_BYTES = 128 * 1024;

/** Writes a request in slices, and lets the event loop poll between them: a write that fails loses a refusal that has come. */
export function upload(socket: Socket, head: string, body: Buffer, done: () => void): void {
  const writeFrom = (start: number): void => {
    const end = start + SLICE_BYTES;
    socket.write(body.subarray(start, end), (error) => {
      if (error) return;
      if (end >= body.length) done();
      else setImmediate(() => setImmediate(() => socket.destroyed || writeFrom(end)));
    });
  };
  socket.cork();
  socket.write(head, 'latin1');
  writeFrom(0);
  socket.uncork();
}
