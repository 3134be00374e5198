const MAX_BACKING_OFF = 100;

/** A cap on concurrent work. A freed permit goes straight to whoever waits, so nobody can jump the queue. */
export class Semaphore {
  limit: number;
  #taken = 0;
  #backingOff = 0;
  readonly #priority = new Set<() => void>();
  readonly #normal = new Set<() => void>();

  constructor(limit: number) {
    this.limit = limit;
  }

  tryAcquire(): boolean {
    if (this.#taken >= this.limit) return false;
    this.#taken++;
    return true;
  }

  /**
   * Calls `granted` when a permit has become the caller's. Work that is already under way has priority, so that it
   * finishes before more begins.
   */
  enqueue(granted: () => void, priority: boolean): void {
    (priority ? this.#priority : this.#normal).add(granted);
  }

  dequeue(granted: () => void): void {
    this.#priority.delete(granted);
    this.#normal.delete(granted);
  }

  release(): void {
    const queue = this.#priority.size > 0 ? this.#priority : this.#normal;
    for (const granted of queue) {
      queue.delete(granted);
      granted();
      return;
    }
    this.#taken--;
  }

  /** Holds a permit for work that starts before any other, and so need not wait for one. */
  async hold<T>(work: () => Promise<T>): Promise<T> {
    this.#taken++;
    try {
      return await work();
    } finally {
      this.release();
    }
  }

  /**
   * Releases the permit of a call that waits to be sent again. Each will bring a reply whether or not the reader keeps up,
   * so past a number of them, a call keeps its permit.
   */
  async releaseDuringBackoff(waiting: Promise<void>): Promise<void> {
    if (this.#backingOff >= MAX_BACKING_OFF) return waiting;
    this.#backingOff++;
    await this.releaseDuring(waiting);
    this.#backingOff--;
  }

  /** Gives up the caller's permit while it only waits, and takes one back afterwards. */
  async releaseDuring<T>(waiting: Promise<T>): Promise<T> {
    this.release();
    try {
      return await waiting;
    } finally {
      if (!this.tryAcquire()) await new Promise<void>((granted) => this.enqueue(granted, true));
    }
  }
}
