import type { Call, Reply } from '../../http/call.ts';
import { type Chunk, join, sizeOf } from '../../http/chunks.ts';
import { formatError } from '../../http/error-response.ts';
import { headerOf, headerText } from '../../http/headers.ts';
import { asJson } from '../../json/body.ts';
import { oneLine } from '../../json/raw.ts';
import { openAiError } from '../error.ts';
import type { Lane, Range } from '../records.ts';
import type { Line } from './line.ts';

const opening = (jobId: string, { head: [number, customId] }: Line): string =>
  `{"id":"${jobId.replace('batch_', 'batch_req_')}_${number}","custom_id":${JSON.stringify(customId)},"response":`;

/** The result of a call that has no reply. */
export const errorLine = (jobId: string, line: Line, code: string, message: string): string =>
  `${opening(jobId, line)}null,"error":${JSON.stringify({ code, message })}}\n`;

/** The code and message of a call that has been sent, was asked to come back later, and never did. */
export const turnedAway = (why: string): [code: string, message: string] => [
  'turned_away',
  `its service answered 429 or 503 with Retry-After, and it was not sent again: ${why}`,
];

/** What a window's blob starts with, on a line of its own. The lines of the output follow, and then those of the errors. */
export interface Summary {
  readonly version: 1;
  readonly counts: Lane['counts'];
  readonly outputBytes: number;
  /** The lines of the window that have no result, and go into a later one. */
  readonly again: readonly Range[];
  /** The lane's, after this window. */
  readonly attempts: Lane['attempts'];
}

/** The results of one window. */
export class Results {
  readonly counts = { completed: 0, failed: 0 };
  readonly again: Range[] = [];
  bytes = 0;
  readonly #jobId: string;
  readonly #output: Chunk[] = [];
  readonly #errors: Chunk[] = [];

  constructor(jobId: string) {
    this.#jobId = jobId;
  }

  addError(line: Line, code: string, message: string): void {
    this.#errors.push(errorLine(this.#jobId, line, code, message));
    this.counts.failed++;
  }

  addReply(line: Line, call: Call, reply: Reply): void {
    const { status, fault, headers } = reply;
    if (fault?.outcome) {
      this.addError(line, fault.outcome === 'unknown' ? 'outcome_unknown' : 'never_sent', fault.message);
      return;
    }
    const json = asJson(formatError(reply, call, openAiError));
    const body =
      typeof json === 'string' || !(json.includes(0x0a) || json.includes(0x0d)) ? json : oneLine(json.toString());
    const requestId = JSON.stringify(headerText(headerOf(headers, 'x-request-id') ?? ''));
    const head = `${opening(this.#jobId, line)}{"status_code":${status},"request_id":${requestId},"body":`;
    (status < 400 ? this.#output : this.#errors).push(head, body, '},"error":null}\n');
    this.counts[status < 400 ? 'completed' : 'failed']++;
    this.bytes += body.length;
  }

  toBlob(attempts: ReadonlyMap<number, number>): Buffer {
    const summary: Summary = {
      version: 1,
      counts: this.counts,
      outputBytes: sizeOf(this.#output),
      again: this.again,
      attempts: [...attempts],
    };
    return join([`${JSON.stringify(summary)}\n`, ...this.#output, ...this.#errors]);
  }
}

export function readWindow(blob: Buffer): {
  readonly summary: Summary;
  readonly output: Buffer;
  readonly errors: Buffer;
} {
  const start = blob.indexOf(0x0a) + 1;
  const summary: Summary = JSON.parse(blob.toString('utf8', 0, start));
  return {
    summary,
    output: blob.subarray(start, start + summary.outputBytes),
    errors: blob.subarray(start + summary.outputBytes),
  };
}
