import type { Config } from '../../config/schema.ts';
import { messageOf } from '../../http/errors.ts';
import { backoff, type Clock, sleep } from '../../ports/clock.ts';
import type { Log } from '../../ports/log.ts';
import type { Store } from '../../ports/store.ts';
import { EMPTY_STATE, type MergedConfig, mergeConfig, readState, type State } from './state.ts';

export const KEY = 'services';
/** With the wait below, this keeps every instance within 10 seconds of a change. */
const FRESH_MS = 5000;
const MAX_WAIT_MS = 2000;
const ATTEMPTS = 40;

type Edit = (merged: MergedConfig) => Promise<State>;

interface Change {
  readonly edit: Edit;
  readonly resolve: (merged: MergedConfig) => void;
  readonly reject: (error: unknown) => void;
}

interface Version {
  readonly merged: MergedConfig;
  readonly revision: string | undefined;
}

/** The config file together with what the management API has stored. */
export class ManagedConfig {
  readonly #store: Store;
  readonly #clock: Clock;
  readonly #log: Log;
  #latest: Version;
  /** Numbers the reads and writes, so that a slow read cannot bring back what a later one has replaced. */
  #issued = 0;
  #applied = 0;
  #checkedAt = -Infinity;
  #checking: Promise<unknown> | undefined;
  #waiting: Change[] = [];
  #writing = false;

  constructor(file: Config, store: Store, clock: Clock, log: Log) {
    this.#store = store;
    this.#clock = clock;
    this.#log = log;
    this.#latest = { merged: mergeConfig(file, EMPTY_STATE), revision: undefined };
  }

  /** For the gateway: the same object until something changes, and the last one known while the store is down. */
  async recent(): Promise<MergedConfig> {
    if (this.#clock.now() - this.#checkedAt >= FRESH_MS) {
      this.#checkedAt = this.#clock.now();
      this.#checking = new Promise<void>((resolve) => {
        const cancelTimer = this.#clock.after(MAX_WAIT_MS, resolve);
        this.read()
          .catch((error: unknown) => this.#log('error', 'managed config unreadable', { error: messageOf(error) }))
          .then(cancelTimer)
          .then(resolve);
      });
    }
    await this.#checking;
    return this.#latest.merged;
  }

  /** As the store has it now. */
  async read(): Promise<MergedConfig> {
    return (await this.#read()).merged;
  }

  /** Stores what `edit` makes of the newest state, and resolves to that. `edit` runs again if another writer was quicker. */
  change(edit: Edit): Promise<MergedConfig> {
    return new Promise((resolve, reject) => {
      this.#waiting.push({ edit, resolve, reject });
      if (!this.#writing) void this.#writeWaiting();
    });
  }

  async #read(): Promise<Version> {
    const turn = ++this.#issued;
    const stored = await this.#store.get(KEY);
    if (stored?.revision === this.#latest.revision) return this.#latest;
    // Sheaf never removes the document, so the store has lost it. The next change writes it again.
    if (!stored) {
      if (turn > this.#applied)
        this.#log('error', 'managed config unreadable', { error: 'it has gone from the store' });
      return this.#apply(turn, { ...this.#latest, revision: undefined });
    }
    const merged = mergeConfig(this.#latest.merged.file, readState(stored.value, this.#store.locate(KEY)));
    return this.#apply(turn, { merged, revision: stored.revision });
  }

  #apply(turn: number, version: Version): Version {
    if (turn > this.#applied) [this.#applied, this.#latest] = [turn, version];
    return version;
  }

  /** Changes that arrive during a write share the next one. */
  async #writeWaiting(): Promise<void> {
    this.#writing = true;
    while (this.#waiting.length > 0) {
      const changes = this.#waiting.splice(0);
      await this.#write(changes).catch((error: unknown) => {
        for (const { reject } of changes) reject(error);
      });
    }
    this.#writing = false;
  }

  async #write(changes: readonly Change[]): Promise<void> {
    for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
      const start = await this.#read();
      let { merged } = start;
      const verdicts: (() => void)[] = [];
      for (const { edit, resolve, reject } of changes) {
        try {
          const edited = mergeConfig(merged.file, await edit(merged));
          verdicts.push(() => resolve(edited));
          merged = edited;
        } catch (error) {
          verdicts.push(() => reject(error));
        }
      }

      if (merged !== start.merged) {
        const revision = await this.#store.put(KEY, JSON.stringify(merged.state), start.revision);
        if (revision === undefined) {
          await sleep(this.#clock, backoff(this.#clock, attempt, 10, 500));
          continue;
        }
        this.#apply(++this.#issued, { merged, revision });
      }
      for (const tell of verdicts) tell();
      return;
    }
    throw new Error('too many others are changing the config; try again');
  }
}
