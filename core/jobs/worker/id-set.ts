/**
 * The ids that a file has used. A `Set` of a million strings would take most of a worker's memory, so this keeps 64 bits
 * of each. Two different ids of a million are taken for the same once in 30 million files, and that file is then refused.
 */
export class IdSet {
  #table = new Int32Array(3 * 1024);
  #size = 0;

  /** Returns the line that has used the id before, if one has. */
  add(id: string, line: number): number | undefined {
    let [high, low] = [0x811c9dc5 | 0, 0x2545f491];
    for (let at = 0; at < id.length; at++) {
      high = Math.imul(high ^ id.charCodeAt(at), 0x9e3779b1);
      high ^= high >>> 15;
      low = Math.imul(low + id.charCodeAt(at), 0x85ebca6b);
      low ^= low >>> 13;
    }
    if (4 * ++this.#size > this.#table.length) this.#grow();
    return this.#put(high, low, line);
  }

  /** An entry is the two halves and the line, which is never 0. */
  #put(high: number, low: number, line: number): number | undefined {
    const table = this.#table;
    for (let at = 3 * ((high >>> 0) % (table.length / 3)); ; at = (at + 3) % table.length) {
      if (table[at + 2] === 0) {
        [table[at], table[at + 1], table[at + 2]] = [high, low, line];
        return undefined;
      }
      if (table[at] === high && table[at + 1] === low) return table[at + 2];
    }
  }

  #grow(): void {
    const old = this.#table;
    this.#table = new Int32Array(2 * old.length);
    for (let at = 0; at < old.length; at += 3)
      if (old[at + 2]) this.#put(old[at] ?? 0, old[at + 1] ?? 0, old[at + 2] ?? 0);
  }
}
