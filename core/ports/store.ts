export interface Stored {
  readonly key: string;
  /** Empty if the store has lost or garbled it, which no reader takes for a document. */
  readonly value: string;
  /** Differs after every write. */
  readonly revision: string;
}

/**
 * Durable texts by key. A write happens whole or not at all, and only over the revision that the writer expects,
 * so of two writers who read the same value just one succeeds. A store that cannot be reached rejects.
 */
export interface Store {
  /** Where a person finds a key, for a message. */
  locate(key: string): string;
  get(key: string): Promise<Stored | undefined>;
  /** All, or those whose keys start with `prefix`. */
  list(prefix?: string): Promise<Stored[]>;
  /** Resolves to the new revision, or to nothing if the key is not at `expected`. No revision means no such key. */
  put(key: string, value: string, expected: string | undefined): Promise<string | undefined>;
  /** Resolves to whether the key was at `expected`. */
  remove(key: string, expected: string): Promise<boolean>;
}

/** The journal of units, what the management API has configured, counters and other small records, the key to secrets, and jobs. */
export type StoreName = 'units' | 'config' | 'stats' | 'keys' | 'jobs';
export type Stores = (name: StoreName) => Store;
