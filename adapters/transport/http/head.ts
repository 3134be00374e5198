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

/** Reads a status line and header lines, each with its CRLF, by RFC 9112 and with none of the leniency that it permits. */
export function parseHead(text: string, method: string): ReplyHead {
  STATUS_LINE.lastIndex = 0;
  const start = STATUS_LINE.exec(text);
  if (!start) throw new MalformedReply('a malformed status line');
  const status = Number(start[2]);
  const headers: Header[] = [];
  let framing: ReplyHead['framing'] = 'close';
  let keepsMs = start[1] === '1' ? Infinity : 0;

  for (let at = STATUS_LINE.lastIndex; at < text.length; at = FIELD_LINE.lastIndex) {
    FIELD_LINE.lastIndex = at;
    const field = FIELD_LINE.exec(text);
    if (!field) throw new MalformedReply('a malformed header');
    const [name, value] = [field[1] ?? '', field[2] ?? ''];
    headers.push([name, value]);

    const key = name.toLowerCase();
    if (key === 'content-length' || key === 'transfer-encoding') {
      const isChunked = key === 'transfer-encoding';
      if (framing !== 'close' || !(isChunked ? /^chunked$/i : /^\d{1,15}$/).test(value))
        throw new MalformedReply('an unclear length');
      framing = isChunked ? 'chunked' : Number(value);
    } else if (key === 'connection' && /\bclose\b/i.test(value)) {
      keepsMs = 0;
    } else if (key === 'keep-alive') {
      keepsMs = Math.min(keepsMs, 1000 * Number(/\btimeout=(\d+)/i.exec(value)?.[1] ?? Infinity));
    }
  }

  if (method !== 'HEAD' && allowsBody(status))
    return { status, headers, framing, keepsMs: framing === 'close' ? 0 : keepsMs };
  // A server that announces a body where there can be none may yet send it.
  return { status, headers, framing: 0, keepsMs: framing === 'close' || framing === 0 ? keepsMs : 0 };
}
