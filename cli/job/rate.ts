/** The rate is that of about this long. */
const RECENT_MS = 30_000;
/** No sooner than this does a job count as stalled. */
const STALLED_MS = 8000;

/** How fast a job goes. Its results are counted in bursts, so the rate is taken from one burst to another. */
export class Rate {
  #bursts: { readonly at: number; readonly done: number }[] = [];

  note(at: number, done: number): void {
    if (done === (this.#bursts.at(-1)?.done ?? 0)) return;
    const kept = this.#bursts.filter((burst, index, all) => at - burst.at < RECENT_MS || index === all.length - 1);
    this.#bursts = [...kept, { at, done }];
  }

  /** Nothing, before the second burst. */
  get perSecond(): number | undefined {
    const [first, last] = [this.#bursts[0], this.#bursts.at(-1)];
    return first && last && last.at > first.at ? (1000 * (last.done - first.done)) / (last.at - first.at) : undefined;
  }

  /** How long there has been no result, if that is far longer than the last wait for one. */
  stalledMs(now: number): number | undefined {
    const { at: last = now } = this.#bursts.at(-1) ?? {};
    const { at: before = last } = this.#bursts.at(-2) ?? {};
    return now - last >= Math.max(STALLED_MS, 3 * (last - before)) ? now - last : undefined;
  }
}
