import { MalformedReply, parseHead, type ReplyHead } from './head.ts';

export interface ReplyListener {
  onHead(head: ReplyHead): void;
  /** The bytes are overwritten by the next read. */
  onBody(bytes: Buffer): void;
  /** `keepsMs` is 0 if the connection must not be used again. */
  onEnd(keepsMs: number): void;
}

/** For a head, for a chunk's size with its extensions, and for a trailer. */
const MAX_TEXT_BYTES = 64 * 1024;
const [LINE_END, HEAD_END] = [Buffer.from('\r\n'), Buffer.from('\r\n\r\n')];
const CHUNK_SIZE = /^([0-9a-f]{1,12})[ \t]*(?:;[^\r\n]*)?\r\n$/i;
const TRAILER_LINE = /^[\w!#$%&'*+.^`|~-]+:[\t\x20-\x7e\x80-\xff]*\r\n$/;

type Expected = 'head' | 'body' | 'chunk size' | 'chunk' | 'chunk end' | 'trailer' | 'nothing';

/** Reads one HTTP/1.1 reply from bytes as they come, wherever they are cut. It throws `MalformedReply` rather than guess. */
export class ReplyReader {
  readonly #method: string;
  readonly #listener: ReplyListener;
  #expected: Expected = 'head';
  /** The start of a head or a line whose end has not come yet. */
  #held: Buffer | undefined;
  /** Of the body, or of the chunk. */
  #remaining = 0;
  #keepsMs = 0;

  constructor(method: string, listener: ReplyListener) {
    this.#method = method;
    this.#listener = listener;
  }

  /** It may overwrite the bytes, and so may the caller afterwards. */
  read(arrived: Buffer): void {
    const bytes = this.#held ? Buffer.concat([this.#held, arrived]) : arrived;
    this.#held = undefined;
    // The body's bytes are moved together, so that however many chunks a read holds, they make one buffer.
    let [at, start, end] = [0, 0, 0];
    while (at < bytes.length && this.#expected !== 'nothing') {
      if (this.#expected === 'body' || this.#expected === 'chunk') {
        const length = this.#takeContent(bytes.length - at);
        if (end === 0) start = end = at;
        else bytes.copyWithin(end, at, at + length);
        at += length;
        end += length;
      } else {
        at = this.#readText(bytes, at);
      }
    }
    if (end > start) this.#listener.onBody(bytes.subarray(start, end));
    // Bytes that nobody asked for would be taken for the next call's reply.
    if (this.#expected === 'nothing') this.#listener.onEnd(at === bytes.length ? this.#keepsMs : 0);
  }

  /** Whether the reply is whole if the connection ends here. */
  get endsWithConnection(): boolean {
    return this.#remaining === Infinity;
  }

  #takeContent(available: number): number {
    const length = Math.min(this.#remaining, available);
    this.#remaining -= length;
    if (this.#remaining === 0) this.#expected = this.#expected === 'chunk' ? 'chunk end' : 'nothing';
    return length;
  }

  #readText(bytes: Buffer, at: number): number {
    const terminator = this.#expected === 'head' ? HEAD_END : LINE_END;
    const end = bytes.indexOf(terminator, at);
    if ((end < 0 ? bytes.length : end) - at > MAX_TEXT_BYTES)
      throw new MalformedReply(`a ${this.#expected} that is too long`);
    if (end < 0) {
      this.#held = Buffer.from(bytes.subarray(at));
      // There is no use in waiting for the end of what has begun as something else.
      const isHopeless = !'HTTP/1.'.startsWith(this.#held.toString('latin1', 0, 7)) || this.#held.includes('\n\n');
      if (this.#expected === 'head' && isHopeless) throw new MalformedReply('no HTTP');
      return bytes.length;
    }
    const text = bytes.toString('latin1', at, end + LINE_END.length);
    this.#expected = this.#expected === 'head' ? this.#afterHead(text) : this.#afterLine(text);
    return end + terminator.length;
  }

  #afterHead(text: string): Expected {
    const head = parseHead(text, this.#method);
    if (head.status === 101) throw new MalformedReply('a change of protocol');
    if (head.status < 200) return 'head';
    this.#keepsMs = head.keepsMs;
    this.#listener.onHead(head);
    if (head.framing === 'chunked') return 'chunk size';
    this.#remaining = head.framing === 'close' ? Infinity : head.framing;
    return this.#remaining > 0 ? 'body' : 'nothing';
  }

  #afterLine(line: string): Expected {
    const isEmpty = line.length === LINE_END.length;
    if (this.#expected === 'trailer' && isEmpty) return 'nothing';
    if (this.#expected === 'trailer' && TRAILER_LINE.test(line)) return 'trailer';
    if (this.#expected === 'chunk end' && isEmpty) return 'chunk size';
    const size = this.#expected === 'chunk size' ? CHUNK_SIZE.exec(line)?.[1] : undefined;
    if (size === undefined) throw new MalformedReply('a malformed chunk');
    this.#remaining = parseInt(size, 16);
    return this.#remaining > 0 ? 'chunk' : 'trailer';
  }
}
