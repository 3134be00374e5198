import { type Lease, LeaseLost } from '../../ports/lease.ts';
import type { Store, Stored } from '../../ports/store.ts';
import { removeAll } from './listing.ts';
import { type UnitRecord, type Write, writesPrefix } from './record.ts';

/** The records of one unit's writes. Only the holder of its lease changes them. */
export class WriteLog {
  /** Those that may be in effect, oldest first. The owner changes one, and then calls `save`. */
  writes: Write[];
  readonly lease: Lease<UnitRecord>;
  readonly #store: Store;
  readonly #revisions: Map<string, string>;

  constructor(store: Store, lease: Lease<UnitRecord>, writes: Write[] = [], stored: readonly Stored[] = []) {
    this.#store = store;
    this.lease = lease;
    this.writes = writes;
    this.#revisions = new Map(stored.map(({ key, revision }) => [key, revision]));
  }

  /** Once this resolves, whoever takes the unit over will know of the write. So only then may it be sent. */
  async add(write: Write): Promise<void> {
    if (!this.lease.isTaken) await this.lease.save();
    await this.save(write);
    await this.lease.save();
    this.writes.push(write);
  }

  async save(write: Write): Promise<void> {
    const [key, text] = [this.#keyOf(write), JSON.stringify(write)];
    let revision = await this.#store.put(key, text, this.#revisions.get(key));
    // An earlier write of ours may have arrived though it seemed to fail.
    if (revision === undefined && (await this.lease.isHeld()))
      revision = await this.#store.put(key, text, (await this.#store.get(key))?.revision);
    if (revision === undefined) throw new LeaseLost();
    this.#revisions.set(key, revision);
  }

  /** Forgets a write that is not in effect. */
  async remove(write: Write): Promise<void> {
    this.writes = this.writes.filter((other) => other !== write);
    const key = this.#keyOf(write);
    const revision = this.#revisions.get(key);
    if (revision !== undefined && (await this.#store.remove(key, revision))) this.#revisions.delete(key);
  }

  /** Ends the unit for good. Should a record stay behind, recovery sweeps it away. */
  async finish(): Promise<void> {
    await this.lease.finish();
    await removeAll(
      this.#store,
      [...this.#revisions].map(([key, revision]) => ({ key, revision })),
    ).catch(() => {});
  }

  #keyOf({ index }: Write): string {
    return writesPrefix(this.lease.record.id) + index;
  }
}
