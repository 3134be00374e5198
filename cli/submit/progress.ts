import type { Reply } from '../../client/reply.ts';
import { clearLine, drawBar, isTerminal, paint } from '../progress-bar.ts';

const REDRAW_MS = 100;

/** Counts results, and tells of them on standard error: by a bar while they come, if that is a terminal, and then in sum. */
export class Progress {
  done = 0;
  failed = 0;
  readonly #total: number;
  readonly #startedAt = Date.now();
  readonly #outcomes = { answered: 0, 'never-sent': 0, unknown: 0 };
  readonly #timer: NodeJS.Timeout | undefined;

  constructor(total: number) {
    this.#total = total;
    if (isTerminal) this.#timer = setInterval(() => this.#draw(), REDRAW_MS).unref();
  }

  count({ status, outcome }: Reply): void {
    this.done++;
    this.#outcomes[outcome]++;
    if (status >= 400) this.failed++;
    // The result is about to be printed, perhaps where the bar is.
    if (process.stdout.isTTY) clearLine();
  }

  end(): void {
    clearInterval(this.#timer);
    clearLine();
    const { 'never-sent': neverSent, unknown } = this.#outcomes;
    const parts = [
      paint('green', `${this.done - this.failed} succeeded`),
      this.failed > 0 ? paint('red', `${this.failed} failed`) : '0 failed',
      ...(neverSent > 0 ? [`${neverSent} of them never sent`] : []),
      ...(unknown > 0 ? [`${unknown} of them with an unknown outcome`] : []),
    ];
    const seconds = ((Date.now() - this.#startedAt) / 1000).toFixed(1);
    console.error(`${this.#total} ${this.#total === 1 ? 'call' : 'calls'} in ${seconds} s: ${parts.join(', ')}`);
    if (unknown > 0)
      console.error('A write with an unknown outcome may have taken effect. Check before you send it again.');
  }

  #draw(): void {
    const text = `${this.done}/${this.#total}${this.failed > 0 ? `, ${this.failed} failed` : ''}`;
    drawBar(this.done / Math.max(1, this.#total), text, this.failed > 0);
  }
}
