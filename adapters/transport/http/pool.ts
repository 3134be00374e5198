import { Connection, type Holder, type Origin } from './connection.ts';

/**
 * How long a connection may have been idle. No timer runs while Lambda keeps a function frozen, so the age is taken
 * from the wall clock. A read can be sent again if the connection proves stale; a write cannot, so it takes none that
 * a server is likely to have closed.
 */
export const MAX_IDLE_MS = { read: 60_000, write: 1500 };

const pools = new Map<string, Pool>();

/** The keep-alive connections to an origin. They outlive invocations, and changes of config. */
export function poolFor(origin: string): Pool {
  const pool = pools.get(origin) ?? new Pool(origin);
  pools.set(origin, pool);
  return pool;
}

export class Pool {
  readonly #origin: Origin;
  #idle: Connection[] = [];

  constructor(origin: string) {
    this.#origin = { url: new URL(origin) };
    setInterval(() => this.closeIdle(Date.now() - MAX_IDLE_MS.read), MAX_IDLE_MS.read).unref();
  }

  /** The connection that was used last, as it is the least likely to be stale. Nothing, if none is fit for the purpose. */
  reuse(purpose: keyof typeof MAX_IDLE_MS, now: number): Connection | undefined {
    for (let connection = this.#idle.pop(); connection; connection = this.#idle.pop()) {
      // Well within what the server has announced, as its clock started earlier.
      const longest = Math.min(MAX_IDLE_MS[purpose], connection.keepsMs * 0.75);
      if (!connection.socket.destroyed && now - connection.idleSince < longest) return connection;
      connection.close();
    }
    return undefined;
  }

  open(holder: Holder): Connection {
    return new Connection(this.#origin, holder);
  }

  giveBack(connection: Connection, keepsMs: number, now: number): void {
    connection.holder = undefined;
    connection.keepsMs = keepsMs;
    connection.idleSince = now;
    this.#idle.push(connection);
  }

  closeIdle(idleBefore = Infinity): void {
    for (const connection of this.#idle) if (connection.idleSince < idleBefore) connection.close();
    this.#idle = this.#idle.filter(({ socket }) => !socket.destroyed);
  }
}
