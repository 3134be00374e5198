import { fieldsOf, type RawJson, rawObjectOf } from '../../core/json/raw.ts';
import { UsageError } from '../command.ts';
import { readCalls } from '../submit/input.ts';
import { TemporaryFile } from '../submit/temporary-file.ts';

const LINES_TO_TELL = 20;

export interface JobFile {
  readonly file: TemporaryFile;
  /** What a submit body asks for. Its calls may rely on running one at a time. */
  readonly threads?: number | undefined;
}

/** A file in the format of jobs stays as it is, line for line. One for "sheaf submit" is checked, and put into that format. */
export async function asJobFile(lines: AsyncGenerator<string>): Promise<JobFile> {
  const start: string[] = [];
  for (let filled = 0; filled < LINES_TO_TELL; ) {
    const { done, value } = await lines.next();
    if (done) break;
    start.push(value);
    if (value.trim()) filled++;
  }
  async function* all(): AsyncGenerator<string> {
    yield* start;
    yield* lines;
  }

  const file = await TemporaryFile.open();
  if (isForJobs(start)) {
    for await (const line of all()) await file.append(`${line}\n`);
    return { file };
  }
  const used = new Set<string>();
  let [count, lastLine] = [0, 0];
  const threads = await readCalls(all(), (call, line) => {
    // Blank lines keep each call on its own line's number, which the gateway's errors name.
    const blanks = Math.max(0, line - lastLine - 1);
    lastLine += blanks + 1;
    return file.append(`${'\n'.repeat(blanks)}${converted(call, ++count, used)}\n`);
  });
  if (count === 0) throw new UsageError('has no calls');
  return { file, threads };
}

function isForJobs(start: readonly string[]): boolean {
  const first = start.find((line) => line.trim()) ?? '';
  if (/^\s*\{.*"(?:custom_id|url)"\s*:/.test(first)) return !isForSubmit(first);
  // With a comment on top, or as an array, it must be refused for that, and not for having a "url".
  const has = (key: RegExp): boolean => start.some((line) => key.test(line));
  return has(/"custom_id"\s*:/) && has(/"url"\s*:/) && !has(/"(?:uri|requests)"\s*:/);
}

function isForSubmit(line: string): boolean {
  try {
    const fields = fieldsOf(line);
    return Boolean(fields?.has('uri') || fields?.has('requests'));
  } catch {
    return false;
  }
}

/** In a submit an id may be missing, or repeat. Then the call's number stands in its place, or after it. */
function converted(call: RawJson, number: number, used: Set<string>): RawJson {
  const {
    id,
    method,
    uri,
    'req-headers': edits = [],
  }: { id?: string; method: string; uri: string; 'req-headers'?: { name: string; value?: string }[] } = JSON.parse(
    call,
  );
  let customId = id ?? `call#${number}`;
  while (used.has(customId)) customId += `#${number}`;
  used.add(customId);
  const headers =
    edits.length > 0 ? Object.fromEntries(edits.map(({ name, value = null }) => [name, value])) : undefined;
  const body = fieldsOf(call)?.get('body');
  const head = fieldsOf(JSON.stringify({ custom_id: customId, method, url: uri, headers })) ?? [];
  return rawObjectOf([...head, ...(body === undefined ? [] : [['body', body] as const])]);
}
