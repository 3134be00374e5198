import type { Clock } from './clock.ts';
import type { Store } from './store.ts';

export interface Journal {
  readonly store: Store;
  readonly clock: Clock;
  readonly leaseMs: number;
}

export interface Leased {
  /** Its key in the store. */
  readonly id: string;
  state: string;
  owner: string;
  leaseUntil: number;
}

/** One owner's hold on a record. It renews itself until it is closed, so a record whose lease has run out has no owner. */
export class Lease<Held extends Leased> {
  /** The owner changes this, and then calls `save`. */
  readonly record: Held;
  readonly #journal: Journal;
  #revision: string | undefined;
  #heldUntil = 0;
  #lost = false;
  #closed = false;
  #lastWrite: Promise<unknown> = Promise.resolve();
  #cancelRenewal = (): void => {};

  /** The lease is taken by the first `save`. `revision` is the record's, if it is already in the journal. */
  constructor(journal: Journal, record: Held, revision?: string) {
    this.#journal = journal;
    this.record = { ...record, owner: journal.clock.uuid() };
    this.#revision = revision;
  }

  /** Whether the record has ever been written by this owner. */
  get isTaken(): boolean {
    return this.#heldUntil > 0;
  }

  /** Whether it is certain that nobody else works on the record. That holds for a while even if the journal is down. */
  async isHeld(): Promise<boolean> {
    if (this.#journal.clock.now() >= this.#heldUntil) await this.save().catch(() => {});
    return !this.#lost && this.#journal.clock.now() < this.#heldUntil;
  }

  /** Rejects if the record is not durably written, or has passed to another owner. */
  save(): Promise<void> {
    const writing = this.#lastWrite.then(() => this.#write());
    this.#lastWrite = writing.catch(() => {});
    return writing;
  }

  /** Ends the unit for good. It is marked first: a removal that fails unnoticed would have recovery undo a success. */
  async finish(): Promise<void> {
    const { state } = this.record;
    this.record.state = 'finished';
    try {
      await this.save();
    } catch (error) {
      this.record.state = state;
      throw error;
    }
    await this.close();
    // If this fails, recovery sweeps the record away.
    if (this.#revision) await this.#journal.store.remove(this.record.id, this.#revision).catch(() => {});
  }

  /** Writes the record once more, as nobody's. */
  async release(): Promise<void> {
    await this.close();
    await this.save();
  }

  /** Stops renewing. */
  async close(): Promise<void> {
    this.#closed = true;
    this.#cancelRenewal();
    await this.#lastWrite;
  }

  async #write(): Promise<void> {
    const { store, clock, leaseMs } = this.#journal;
    const { record } = this;
    if (this.#lost) throw new LeaseLost();
    const until = this.#closed ? 0 : clock.now() + leaseMs;
    const text = JSON.stringify({ ...record, leaseUntil: until });
    try {
      let revision = await store.put(record.id, text, this.#revision);
      if (revision === undefined) {
        // An earlier write of ours may have arrived though it seemed to fail.
        const stored = await store.get(record.id);
        if (stored?.value.includes(record.owner)) revision = await store.put(record.id, text, stored.revision);
      }
      this.#lost = revision === undefined;
      if (this.#lost) throw new LeaseLost();
      this.#revision = revision;
      this.#heldUntil = Math.max(this.#heldUntil, until);
    } finally {
      this.#cancelRenewal();
      if (this.isTaken && !this.#closed && !this.#lost)
        this.#cancelRenewal = clock.after(leaseMs / 3, () => this.save().catch(() => {}));
    }
  }
}

export class LeaseLost extends Error {
  constructor() {
    super('the record has passed to another owner');
  }
}
