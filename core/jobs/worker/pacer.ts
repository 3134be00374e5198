import { type Clock, sleep } from '../../ports/clock.ts';

/** A timer fires late, so this much of a delay may be made up for. */
const SLACK_MS = 10;
/** How long a call that waits for its turn goes without checking that it is still wanted. */
const CHECK_MS = 250;

/** Spaces the calls of one lane evenly. */
export class Pacer {
  /** When the next call may start. */
  nextAt: number;
  readonly intervalMs: number;
  readonly #clock: Clock;

  /** An interval of 0 is no pace. */
  constructor(intervalMs: number, firstAt: number, clock: Clock) {
    this.intervalMs = intervalMs;
    this.nextAt = firstAt;
    this.#clock = clock;
  }

  /** Whether the call may start, once its turn has come. */
  turn(isWanted: () => boolean): true | Promise<boolean> {
    if (this.intervalMs === 0) return true;
    const at = Math.max(this.nextAt, this.#clock.now() - SLACK_MS);
    this.nextAt = at + this.intervalMs;
    return this.#until(at, isWanted);
  }

  async #until(at: number, isWanted: () => boolean): Promise<boolean> {
    while (this.#clock.now() < at && isWanted()) await sleep(this.#clock, Math.min(CHECK_MS, at - this.#clock.now()));
    return isWanted();
  }
}
