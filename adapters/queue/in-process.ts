import type { MessageQueue } from '../../core/ports/queue.ts';

/** Calls `handle` with each message, which must not reject. Messages die with the process; recovery sends them anew. */
export class InProcessQueue implements MessageQueue {
  readonly #handle: (message: string) => Promise<void>;
  readonly #running = new Set<Promise<unknown>>();
  #isClosed = false;

  constructor(handle: (message: string) => Promise<void>) {
    this.#handle = handle;
  }

  async send(message: string, delayMs = 0): Promise<void> {
    const deliver = (): void => {
      if (this.#isClosed) return;
      const running = this.#handle(message).finally(() => this.#running.delete(running));
      this.#running.add(running);
    };
    setTimeout(deliver, Math.min(900_000, Math.max(0, delayMs))).unref();
  }

  /** Delivers no more, and resolves when those under way have been handled. */
  async close(): Promise<void> {
    this.#isClosed = true;
    await Promise.all(this.#running);
  }
}
