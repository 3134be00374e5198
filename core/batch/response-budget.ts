import { Fault } from '../http/errors.ts';

/** Enough for a result that only says why there is no real one, not counting the id and URI that it echoes. */
const REFUSAL_BYTES = 512;

/** All the results of this size that can be waiting get out in the time that is kept after the deadline. */
const SMALL_BYTES = 64 * 1024;

/** Lambda slows a stream to 2 MB a second after its first 6 MB. */
const [UNTHROTTLED_BYTES, THROTTLED_BYTES_PER_MS] = [6_000_000, 2000];

/** Keeps a reply within the size that the platform allows, with enough left to give every call a result. */
export class ResponseBudget {
  /** The next replies might not fit, so no more calls should be sent. */
  isFull = false;
  #spare: number;
  #largest = 0;
  #written = 0;
  readonly #cap: number;

  constructor(bytes: number, calls: number, requestBytes: number, cap: number) {
    // An echoed URI may have grown threefold by percent-encoding.
    this.#spare = bytes - calls * REFUSAL_BYTES - 3 * requestBytes;
    this.#cap = cap;
    if (this.#spare < 0)
      throw new Fault('tooLarge', `the results of ${calls} calls cannot fit into a reply of ${bytes} bytes`);
  }

  /** Books the bytes of one result, if they fit. */
  take(bytes: number): boolean {
    const fits = bytes - REFUSAL_BYTES <= this.#spare;
    if (fits) {
      this.#spare -= bytes - REFUSAL_BYTES;
      this.#largest = Math.max(this.#largest, bytes - REFUSAL_BYTES);
    }
    // Calls in flight need room too, or the replies to writes that went through would be lost.
    this.isFull ||= this.#spare < this.#largest * this.#cap;
    return fits;
  }

  /** Books the bytes of a result that is about to be written, if they can get out in the time that is left. */
  leave(bytes: number, ms: number): boolean {
    const throttled = Math.min(bytes, this.#written + bytes - UNTHROTTLED_BYTES);
    const fits =
      this.#spare === Infinity || bytes <= SMALL_BYTES || throttled <= Math.max(0, ms) * THROTTLED_BYTES_PER_MS;
    if (fits) this.#written += bytes;
    this.isFull ||= !fits;
    return fits;
  }
}
