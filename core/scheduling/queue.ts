/** First in, first out, at a constant cost: `Array.shift` copies once an array is large. */
export class Queue<Item> {
  #front: Item[] = [];
  #back: Item[] = [];

  isEmpty(): boolean {
    return this.#front.length + this.#back.length === 0;
  }

  push(item: Item): void {
    this.#back.push(item);
  }

  peek(): Item | undefined {
    return this.#front.length > 0 ? this.#front.at(-1) : this.#back[0];
  }

  shift(): Item {
    if (this.#front.length === 0) [this.#front, this.#back] = [this.#back.reverse(), []];
    const item = this.#front.pop();
    if (item === undefined) throw new RangeError('The queue is empty');
    return item;
  }
}
