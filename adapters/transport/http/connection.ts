import { connect, type Socket } from 'node:net';
import { codeOf } from '../../../core/http/errors.ts';

export interface Origin {
  readonly url: URL;
  /** The last TLS session, which spares the next connection half of its handshake. */
  session?: Buffer;
}

/** Whoever has the connection at the moment. */
export interface Holder {
  onConnected(): void;
  /** The bytes are overwritten by the next read. */
  onBytes(bytes: Buffer): void;
  /** `code` is absent if the server has ended the connection in good order. */
  onClosed(code: string | undefined): void;
}

/** All sockets read into this, which is quicker than a stream and its buffer for each read. */
const INBOX = Buffer.allocUnsafeSlow(64 * 1024);

/** A socket to a service. It never keeps the process alive: a call that is under way has a timer that does. */
export class Connection {
  readonly socket: Socket;
  holder: Holder | undefined;
  idleSince = 0;
  /** How long its server will keep it open while it idles. */
  keepsMs = 0;

  constructor(origin: Origin, holder: Holder) {
    this.holder = holder;
    const { protocol, hostname, port } = origin.url;
    const isSecure = protocol === 'https:';
    const host = hostname.replace(/^\[|]$/g, '');
    const callback = (length: number): boolean => {
      // While it idles, a server has nothing to say.
      if (this.holder) this.holder.onBytes(INBOX.subarray(0, length));
      else this.close();
      return true;
    };
    const options = { host, port: Number(port || (isSecure ? 443 : 80)), onread: { buffer: INBOX, callback } };

    this.socket = isSecure ? secureSocket(options, origin) : connect(options);
    this.socket
      .unref()
      .setNoDelay(true)
      .once(isSecure ? 'secureConnect' : 'connect', () => this.holder?.onConnected())
      .on('error', (error) => this.#closed(codeOf(error) ?? error.name))
      .once('end', () => this.#closed(undefined));
  }

  close(): void {
    this.holder = undefined;
    this.socket.destroy();
  }

  #closed(code: string | undefined): void {
    const { holder } = this;
    this.close();
    holder?.onClosed(code);
  }
}

function secureSocket(options: { readonly host: string; readonly port: number }, origin: Origin): Socket {
  // Not imported, so that a gateway without an HTTPS service does not load it.
  const tls = process.getBuiltinModule('node:tls');
  const isAddress = /^[\d.]+$|:/.test(options.host);
  const servername = isAddress ? undefined : options.host;
  const socket = tls.connect({ ...options, servername, session: origin.session, ALPNProtocols: ['http/1.1'] });
  return socket
    .on('session', (session) => {
      // Resuming a session skips the check of the certificate, so only one that has passed it is kept.
      if (socket.authorized) origin.session = session;
    })
    .once('error', () => {
      origin.session = undefined;
    });
}
