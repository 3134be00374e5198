import type { Log } from '../../core/ports/log.ts';

/** Not `console.log`: on Lambda that puts a prefix before the JSON, which CloudWatch could then not read as metrics. */
export function printLine(entry: object): void {
  process.stdout.write(`${JSON.stringify(entry)}\n`);
}

export const stdoutLog: Log = (level, event, fields) =>
  printLine({ time: new Date().toISOString(), level, event, ...fields });
