import { allowsBody } from '../../../core/http/call.ts';
import type { Header } from '../../../core/http/headers.ts';

/** The bytes are no HTTP/1.1 reply, or could be read in two ways. The message quotes none of them. */
export class MalformedReply extends Error {}

export interface ReplyHead {
  readonly status: number;
  readonly headers: readonly Header[];
  /** How the body ends: after so many bytes, with its last chunk, or with the connection. */
  readonly framing: number | 'chunked' | 'close';
  /** How long the server says that it will keep the connection open afterwards. */
  readonly keepsMs: number;
}

const STATUS_LINE = /HTTP\/1\.([01]) ([1-9]\d\d)(?: [\t\x20-\x7e\x80-\xff]*)?\r\n/y;
const FIELD_LINE = /([\w!#$%&'*+.^`|~-]+):[ \t]*(?![ \t])((?:[\t\x20-\x7e\x80-\xff]*[!-~\x80-\xff])?)[ \t]*\r\n/y;

/** A header line, and what it says of the body's end and of the connection. */
interface Field {
  readonly line: string;
  readonly header: Header;
  readonly framing: number | 'chunked' | undefined;
  readonly keepsMs: number;
}

/** The lines of the last reply. A service's next reply repeats most of them, each in its place. */
const lastFields: Field[] = [];

function fieldAt(text: string, at: number, index: number): Field {
  const last = lastFields[index];
  if (last && text.slice(at, at + last.line.length) === last.line) return last;
  FIELD_LINE.lastIndex = at;
  const [line, name = '', value = ''] = FIELD_LINE.exec(text) ?? [];
  if (line === undefined) throw new MalformedReply('a malformed header');
  const key = name.toLowerCase();
  lastFields[index] = { line, header: [name, value], framing: framingBy(key, value), keepsMs: keepsMsBy(key, value) };
  return lastFields[index];
}

function framingBy(key: string, value: string): Field['framing'] {
  if (key !== 'content-length' && key !== 'transfer-encoding') return undefined;
  const isChunked = key === 'transfer-encoding';
  if (!(isChunked ? /^chunked$/i : /^\d{1,15}$/).test(value)) throw new MalformedReply('an unclear length');
  return isChunked ? 'chunked' : Number(value);
}

function keepsMsBy(key: string, value: string): number {
  if (key === 'keep-alive') return 1000 * Number(/\btimeout=(\d+)/i.exec(value)?.[1] ?? Infinity);
  return key === 'connection' && /\bclose\b/i.test(value) ? 0 : Infinity;
}

/** Reads a status line and header lines, each with its CRLF, by RFC 9112 and with none of the leniency that it permits. */
export function parseHead(text: string, method: string): ReplyHead {
  STATUS_LINE.lastIndex = 0;
  const start = STATUS_LINE.exec(text);
  if (!start) throw new MalformedReply('a malformed status line');
  const status = Number(start[2]);
  const headers: Header[] = [];
  let framing: ReplyHead['framing'] = 'close';
  let keepsMs = start[1] === '1' ? Infinity : 0;

  for (let at = STATUS_LINE.lastIndex; at < text.length; ) {
    const field = fieldAt(text, at, headers.length);
    at += field.line.length;
    headers.push(field.header);
    keepsMs = Math.min(keepsMs, field.keepsMs);
    if (field.framing === undefined) continue;
    if (framing !== 'close') throw new MalformedReply('an unclear length');
    framing = field.framing;
  }

  if (method !== 'HEAD' && allowsBody(status))
    return { status, headers, framing, keepsMs: framing === 'close' ? 0 : keepsMs };
  // A server that announces a body where there can be none may yet send it.
  return { status, headers, framing: 0, keepsMs: framing === 'close' || framing === 0 ? keepsMs : 0 };
}
