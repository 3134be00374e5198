/** Time and chance, handed in so that the core stays pure. */
export interface Clock {
  /** Milliseconds since the epoch. */
  now(): number;
  /** Calls `action` once, unless the function returned is called first. */
  after(ms: number, action: () => void): () => void;
  /** From 0 up to 1, for jitter. */
  random(): number;
  /** Unique, and not to be guessed. */
  uuid(): string;
}

/** Doubles with each attempt, the first being 0, and is jittered so that callers who failed together do not return together. */
export const backoff = (clock: Pick<Clock, 'random'>, attempt: number, firstMs: number, maxMs: number): number =>
  Math.min(maxMs, firstMs * 2 ** attempt) * (0.5 + clock.random() / 2);

export const sleep = (clock: Clock, ms: number): Promise<void> => new Promise((wake) => clock.after(ms, wake));
