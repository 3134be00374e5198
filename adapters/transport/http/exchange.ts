import { Readable } from 'node:stream';
import { type Call, NO_BODY, type Reply, replyOf } from '../../../core/http/call.ts';
import { Fault, faultOf } from '../../../core/http/errors.ts';
import { isRead } from '../../../core/http/forwarding.ts';
import type { HeaderList } from '../../../core/http/headers.ts';
import { withoutTrailingSlash } from '../../../core/http/uri.ts';
import { abandoned, brokenReply, timedOut, tooLargeReply, unreachable } from '../errors.ts';
import type { Connection, Holder } from './connection.ts';
import { MalformedReply, type ReplyHead } from './head.ts';
import { unwatch, type Watched, watch } from './in-flight.ts';
import { type Pool, poolFor } from './pool.ts';
import { type ReplyListener, ReplyReader } from './reader.ts';
import { endsConnection, requestHead, upload } from './request.ts';

export interface Settings {
  readonly name: string;
  readonly timeoutMs: number;
  readonly maxReplyBytes: number;
}

type HttpTarget = Settings & { readonly pool: Pool };

/** A `Send` that can be told whether a call is a read, for a protocol in which the method does not say. */
export type HttpSend = (call: Call, signal: AbortSignal, reads?: boolean) => Promise<Reply>;

export function toUrl(url: string, settings: Settings): HttpSend {
  const { origin, host, pathname } = new URL(url);
  const basePath = withoutTrailingSlash(pathname);
  const target = { ...settings, pool: poolFor(origin) };
  return (call, signal, reads = isRead(call)) =>
    new Promise((resolve) => {
      const head = requestHead(call, host, basePath);
      if (head) new Exchange(target, call, reads, head, signal, resolve);
      else
        resolve(
          replyOf(
            new Fault(
              'invalidHeader',
              'not sent: the method, the URI or a header has a character that HTTP does not allow',
            ),
          ),
        );
    });
}

/** One call to an HTTP service, from taking a connection to the last byte of the reply. */
class Exchange implements Holder, ReplyListener, Watched {
  readonly signal: AbortSignal;
  dueAt: number;
  place = 0;
  readonly #target: HttpTarget;
  readonly #call: Call;
  readonly #head: string;
  readonly #resolve: (reply: Reply) => void;
  readonly #isRead: boolean;
  readonly #reader: ReplyReader;
  readonly #startedAt = Date.now();
  #connection: Connection;
  #sent = false;
  /** The connection has served another call, and has shown no sign of life since. */
  #mayBeStale: boolean;
  #uploading = false;
  /** The whole reply has come, and the call ends with its upload. */
  #answered = false;
  #over = false;
  #status = 0;
  #headers: HeaderList = [];
  #chunks: Buffer[] = [];
  #bytes = 0;
  /** What the reply's head announces, or else 0. */
  #length = 0;
  #mayStream = false;
  #stream: Readable | undefined;

  constructor(
    target: HttpTarget,
    call: Call,
    reads: boolean,
    head: string,
    signal: AbortSignal,
    resolve: (reply: Reply) => void,
  ) {
    this.#target = target;
    this.#call = call;
    this.#head = head;
    this.#resolve = resolve;
    this.#isRead = reads;
    this.#reader = new ReplyReader(call.method, this);
    this.signal = signal;
    this.dueAt = Math.min(this.#startedAt + target.timeoutMs, call.deadline);
    watch(this);

    const used = target.pool.reuse(this.#isRead ? 'read' : 'write', this.#startedAt);
    this.#connection = used ?? target.pool.open(this);
    this.#mayBeStale = used !== undefined;
    if (!used) return;
    used.holder = this;
    // A write first lets the event loop poll once more, and so hears of an end of the connection that has already arrived.
    if (this.#isRead) this.onConnected();
    else setImmediate(() => setImmediate(() => used.holder?.onConnected()));
  }

  onConnected(): void {
    const { socket } = this.#connection;
    const { body } = this.#call;
    this.#sent = true;
    if (body.length === 0) {
      socket.write(this.#head, 'latin1');
      return;
    }
    this.#uploading = true;
    upload(socket, this.#head, body, () => {
      this.#uploading = false;
      if (this.#answered) this.onEnd(0);
    });
  }

  onBytes(bytes: Buffer): void {
    // Some servers announce the end of an idle connection with a 408.
    if (!this.#sent) {
      this.onClosed('unasked bytes');
      return;
    }
    this.#mayBeStale = false;
    try {
      this.#reader.read(bytes);
    } catch (error) {
      this.#fail(error instanceof MalformedReply ? brokenReply(this.#target.name, error.message) : faultOf(error));
    }
  }

  onClosed(code: string | undefined): void {
    const { name, pool } = this.#target;
    // When one connection has gone stale, those that idled beside it most likely have too.
    if (this.#mayBeStale) pool.closeIdle();
    if (this.#mayBeStale && (this.#isRead || !this.#sent)) {
      this.#mayBeStale = false;
      this.#connection.close();
      this.#connection = pool.open(this);
    } else if (this.#answered || (code === undefined && this.#reader.endsWithConnection)) {
      this.#uploading = false;
      this.onEnd(0);
    } else {
      this.#fail((this.#sent ? brokenReply : unreachable)(name, code ?? 'the connection ended early'));
    }
  }

  onHead({ status, headers, framing }: ReplyHead): void {
    this.#status = status;
    this.#headers = headers;
    this.#length = typeof framing === 'number' ? framing : 0;
    // An error is read whole even so, which lets a retry drop it. So is a reply that could end before the upload does.
    const isEarly = this.#uploading && typeof framing === 'number' && framing <= this.#target.maxReplyBytes;
    this.#mayStream = this.#call.streamed === true && status < 400 && !isEarly;
  }

  onBody(bytes: Buffer): void {
    if (this.#over) return;
    // Not before the first byte, so that an empty body is known to be empty.
    if (this.#mayStream && !this.#stream) {
      this.#stream = new Readable({ read: () => this.#over || this.#connection.socket.resume() }).on('error', () => {});
      this.#resolve({ status: this.#status, headers: this.#headers, body: NO_BODY, stream: this.#stream });
    }
    if (this.#stream) {
      if (!this.#stream.push(Buffer.from(bytes))) this.#connection.socket.pause();
      this.#putOffTimeout();
      return;
    }
    const at = this.#bytes;
    this.#bytes += bytes.length;
    if (Math.max(this.#bytes, this.#length) > this.#target.maxReplyBytes) {
      this.#fail(tooLargeReply(this.#target, this.#status));
    } else if (this.#length === 0) {
      this.#chunks.push(Buffer.from(bytes));
    } else {
      // A body of known length is copied once, straight to its place.
      this.#chunks[0] ??= Buffer.allocUnsafe(this.#length);
      this.#chunks[0].set(bytes, at);
    }
  }

  onEnd(keepsMs: number): void {
    // A server may accept a body before it has read all of it, and then goes on reading.
    this.#answered = true;
    if ((this.#uploading && this.#status < 300) || !this.#end()) return;
    const { socket } = this.#connection;
    // One that refuses a body may not have read it, and would take it for the next request.
    const mayBeUnread = this.#status >= 300 && this.#call.body.length > 0;
    if (keepsMs === 0 || mayBeUnread || endsConnection(this.#call)) this.#connection.close();
    else this.#target.pool.giveBack(this.#connection, keepsMs, Date.now());

    if (this.#stream) {
      socket.resume();
      this.#stream.push(null);
      return;
    }
    const chunks = this.#chunks;
    const body = chunks.length > 1 ? Buffer.concat(chunks, this.#bytes) : (chunks[0] ?? NO_BODY);
    this.#chunks = [];
    this.#resolve({ status: this.#status, headers: this.#headers, body });
  }

  /** A write is seen through even when nobody waits for it: dropping it would only make its outcome unknown. */
  onAbort(): void {
    if (this.#isRead || this.#stream) this.#fail(abandoned(this.#target.name));
  }

  onTimeout(): void {
    const { name } = this.#target;
    const now = Date.now();
    const waitsForReader = (this.#stream?.readableLength ?? 0) > 0 && now < this.#call.deadline;
    if (waitsForReader) this.#putOffTimeout();
    else if (this.#answered)
      this.#fail(brokenReply(name, `it answered ${this.#status}, but did not take the whole body in time`));
    else this.#fail(this.#sent ? timedOut(name, now - this.#startedAt) : unreachable(name, 'no connection in time'));
  }

  /** A streamed body may take any time up to the deadline, as long as it keeps coming. */
  #putOffTimeout(): void {
    const now = Date.now();
    this.dueAt = Math.min(now + this.#target.timeoutMs, this.#call.deadline);
    if (now >= this.dueAt) this.onTimeout();
  }

  #fail(fault: Fault): void {
    if (!this.#end()) return;
    this.#chunks = [];
    this.#connection.close();
    if (this.#stream) this.#stream.destroy(fault);
    else this.#resolve(replyOf(fault));
  }

  #end(): boolean {
    if (this.#over) return false;
    this.#over = true;
    unwatch(this);
    return true;
  }
}
