import { appendFileSync, existsSync, readFileSync, statSync } from 'node:fs';
import type { ShownJob } from '../../client/job.ts';
import { linesOf } from '../../core/http/lines.ts';
import { print } from '../command.ts';
import { type FailedFile, openFailed } from '../submit/failed-file.ts';
import type { JobsApi } from './api.ts';

/** By custom_id: whether its outcome is unknown. */
export type Failures = ReadonlyMap<string, boolean>;

/** Prints each result of an ended job. */
export async function printResults(job: ShownJob, api: JobsApi): Promise<Failures> {
  if (job.output_file_id) for await (const chunk of api.download(job.output_file_id)) await print(chunk);

  const failures = new Map<string, boolean>();
  let unknown = 0;
  for await (const line of job.error_file_id ? linesOf(api.download(job.error_file_id)) : []) {
    if (line === '') continue;
    await print(`${line}\n`);
    const { custom_id: id, error, response } = JSON.parse(line);
    // A proxy's 502 or 504 says no more about a write than a timeout does.
    const isUnknown =
      error?.code === 'outcome_unknown' || response?.status_code === 502 || response?.status_code === 504;
    failures.set(id, isUnknown);
    if (isUnknown) unknown++;
  }
  if (unknown > 0)
    console.error(
      `${unknown} with an unknown outcome. Such a write may have taken effect, so check before you send it again.`,
    );
  return failures;
}

/**
 * Writes the lines of the failed calls as the input has them. The file may be the user's one copy of the calls. So it is
 * replaced only at the end, and the writes whose outcome is unknown are added to a file beside it.
 */
export async function writeFailed(path: string, failures: Failures, input: AsyncIterable<Buffer>): Promise<void> {
  let failed: FailedFile | undefined;
  const unknown: string[] = [];
  for await (const given of failures.size > 0 ? linesOf(input) : []) {
    const line = given.replace(/^\ufeff/, '');
    const { custom_id: id, method = '' } = line.trim() === '' ? { custom_id: undefined } : JSON.parse(line);
    if (!failures.has(id)) continue;
    failed ??= openFailed(path, path);
    if (failures.get(id) && !/^(?:get|head|options)$/i.test(method)) unknown.push(line);
    else failed.add(line);
  }
  if (unknown.length > 0 && statSync(path).isFile()) {
    addLines(`${path}.unknown`, unknown);
    console.error(`Those writes are in ${path}.unknown, and not in ${path}.`);
  }
  (failed ?? openFailed(path, path)).close();
}

function addLines(path: string, lines: readonly string[]): void {
  const known = new Set(existsSync(path) ? readFileSync(path, 'utf8').split('\n') : []);
  for (const line of lines) if (!known.has(line)) appendFileSync(path, `${line}\n`, { mode: 0o600 });
}
