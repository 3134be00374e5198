import type { ShownJob } from '../../client/job.ts';
import { linesOf } from '../../core/http/lines.ts';
import { print } from '../command.ts';
import type { FailedFile } from '../submit/failed-file.ts';
import type { JobsApi } from './api.ts';

/** Prints each result of an ended job, and writes the lines of its failed calls as the input has them. */
export async function printResults(job: ShownJob, api: JobsApi, failed: FailedFile | undefined): Promise<void> {
  if (job.output_file_id) for await (const chunk of api.download(job.output_file_id)) await print(chunk);

  /** By custom_id: whether its outcome is unknown. */
  const failures = new Map<string, boolean>();
  let unknown = 0;
  for await (const line of job.error_file_id ? linesOf(api.download(job.error_file_id)) : []) {
    if (line === '') continue;
    await print(`${line}\n`);
    const { custom_id: id, error, response } = JSON.parse(line);
    // A proxy's 502 or 504 says no more about a write than a timeout does.
    const isUnknown =
      error?.code === 'outcome_unknown' || response?.status_code === 502 || response?.status_code === 504;
    if (failed) failures.set(id, isUnknown);
    if (isUnknown) unknown++;
  }

  for await (const given of failures.size > 0 ? linesOf(api.download(job.input_file_id)) : []) {
    const line = given.replace(/^\ufeff/, '');
    const { custom_id: id, method = '' } = line.trim() === '' ? { custom_id: undefined } : JSON.parse(line);
    if (failures.has(id) && (!failures.get(id) || /^(?:get|head|options)$/i.test(method))) failed?.add(line);
  }
  failed?.close();
  if (unknown > 0)
    console.error(
      `${unknown} with an unknown outcome. Such a write may have taken effect, so check before you send it again${failed ? '; --failed leaves it out' : ''}.`,
    );
}
