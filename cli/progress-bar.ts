// A bar on standard error, if that is a terminal.

const BAR_CELLS = 30;
const COLOURS = { red: 31, green: 32 };

export const isTerminal = Boolean(process.stderr.isTTY) && process.env.TERM !== 'dumb';
let isShown = false;

export const paint = (colour: keyof typeof COLOURS, text: string): string =>
  isTerminal && !process.env.NO_COLOR ? `\x1b[${COLOURS[colour]}m${text}\x1b[0m` : text;

export function drawBar(share: number, text: string, hasFailures: boolean): void {
  if (!isTerminal) return;
  // A line that wraps could not be drawn over.
  const width = (process.stderr.columns || 80) - 2;
  const cells = Math.max(0, Math.min(BAR_CELLS, width - text.length));
  const bar = '█'.repeat(Math.floor(cells * share)).padEnd(cells, '░');
  process.stderr.write(`\r${paint(hasFailures ? 'red' : 'green', bar)} ${text.slice(0, width)}\x1b[K`);
  isShown = true;
}

export function clearLine(): void {
  if (isShown) process.stderr.write('\r\x1b[K');
  isShown = false;
}
