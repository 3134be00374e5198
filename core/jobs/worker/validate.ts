import type { Pipeline } from '../../batch/pipeline.ts';
import { Fault } from '../../http/errors.ts';
import { LineFault, linesOf } from '../../http/lines.ts';
import { JsonFault } from '../../json/scan.ts';
import { MissingBlob } from '../../ports/blobs.ts';
import { contentOf } from '../content.ts';
import {
  blobKeys,
  type FileRecord,
  fileRecord,
  type Job,
  keys,
  type Lane,
  type Problem,
  read,
  updateJob,
  withStatus,
} from '../records.ts';
import { end } from './finalize.ts';
import { IdSet } from './id-set.ts';
import { checkLine, writeLine } from './line.ts';
import type { Work } from './ports.ts';

const MAX_PROBLEMS = 100;
const MAX_LANES = 16;
const WRITE_CHARACTERS = 128 * 1024;
/** A lane starts at one of at most twice this many places. */
const MAX_MARKS = 1024;

interface Findings {
  readonly problems: Problem[];
  total: number;
  bytes: number;
  /** Where every `stride`th call starts in the copy. */
  marks: number[];
  stride: number;
}

/** Breaks the copy off, so that one with gaps is never stored. */
class HasProblems extends Error {}

/** Checks the whole file before any call is sent, and splits it into lanes. */
export async function validateJob(job: Job, work: Work): Promise<Job | undefined> {
  const pipeline = await work.pipeline();
  const file = await read(fileRecord, keys.file(job.owner, job.fileId), work);
  const found: Findings = { problems: [], total: 0, bytes: 0, marks: [], stride: 1 };
  const fail = (code: string, message: string): unknown => found.problems.push({ code, message, line: null });
  try {
    if (!file) throw new MissingBlob();
    await work.blobs.put(blobKeys.calls(job.id), checkedCopy(file, found, pipeline, work));
  } catch (error) {
    if (error instanceof LineFault)
      found.problems.push({ code: 'invalid_line', message: error.message, line: error.line });
    else if (error instanceof Fault) fail('invalid_file', error.message);
    else if (error instanceof MissingBlob) fail('file_not_found', 'the input file was deleted before it had been read');
    else if (!(error instanceof HasProblems)) throw error;
  }
  if (found.total === 0 && found.problems.length === 0) fail('empty_file', 'the file has no calls');
  // If this check is late, another may have passed the file, and its calls are under way.
  if (found.problems.length > 0)
    return end(job, 'failed', { errors: found.problems }, work, ({ lanes }) => lanes === 0);

  const { marks, total, bytes } = found;
  const lanes = Math.min(MAX_LANES, marks.length, job.maxLanes);
  const startOf = (lane: number): number => marks[Math.floor((lane * marks.length) / lanes)] ?? bytes;
  for (let lane = 0; lane < lanes; lane++) {
    const id = keys.lane(job.id, lane);
    const counts = { completed: 0, failed: 0 };
    const record: Lane = {
      version: 1,
      id,
      state: 'open',
      owner: '',
      leaseUntil: 0,
      todo: [[startOf(lane), startOf(lane + 1)]],
      claimed: [],
      windows: 0,
      takeovers: [],
      counts,
      attempts: [],
      refusals: 0,
      notBefore: 0,
    };
    // Never over one that is there: its calls may be under way.
    await work.store.put(id, JSON.stringify(record), undefined);
  }
  const started = (current: Job): Job | undefined =>
    current.lanes > 0
      ? undefined
      : { ...(current.stop ? current : withStatus(current, 'in_progress', work.clock.now())), total, lanes };
  return updateJob(job, started, work);
}

async function* checkedCopy(
  file: FileRecord,
  found: Findings,
  pipeline: Pipeline,
  { blobs }: Work,
): AsyncGenerator<Buffer> {
  const { maxJobCalls, maxBatchBytes } = pipeline.config.limits;
  const ids = new IdSet();
  let [number, unwritten] = [0, ''];
  for await (const given of linesOf(contentOf(file, blobs), undefined, maxBatchBytes)) {
    number++;
    // Files that were joined have a byte-order mark where each began.
    const text = given.startsWith('\ufeff') ? given.slice(1) : given;
    if (text.trim() === '') continue;
    if (found.total >= maxJobCalls)
      throw new LineFault(number, `the file has more calls than the limit of ${maxJobCalls} (maxJobCalls)`);
    try {
      if (text.length > maxBatchBytes)
        throw new Fault('tooLarge', `is longer than the limit of ${maxBatchBytes} characters`);
      const line = checkLine(text, number, pipeline);
      const first = ids.add(line.head[1], number);
      if (first) throw new Fault('duplicate', `custom_id: is already used on line ${first}`);
      const written = writeLine(line);
      note(found, Buffer.byteLength(written));
      unwritten += written;
    } catch (error) {
      if (!(error instanceof Fault)) throw error;
      const problem =
        error instanceof JsonFault
          ? `invalid JSON at column ${error.column}: ${error.problem}; each line must be one whole call`
          : error.message;
      const code =
        error.kind === 'duplicate'
          ? 'duplicate_custom_id'
          : error.kind === 'malformed'
            ? 'invalid_json_line'
            : 'invalid_request';
      if (
        found.problems.push({ code, message: `line ${number}: ${problem.slice(0, 300)}`, line: number }) >= MAX_PROBLEMS
      )
        break;
    }
    if (unwritten.length < WRITE_CHARACTERS) continue;
    if (found.problems.length === 0) yield Buffer.from(unwritten);
    unwritten = '';
  }
  if (found.problems.length > 0) throw new HasProblems();
  yield Buffer.from(unwritten);
}

function note(found: Findings, bytes: number): void {
  if (found.total++ % found.stride === 0) found.marks.push(found.bytes);
  found.bytes += bytes;
  if (found.marks.length < 2 * MAX_MARKS) return;
  found.marks = found.marks.filter((_, index) => index % 2 === 0);
  found.stride *= 2;
}
