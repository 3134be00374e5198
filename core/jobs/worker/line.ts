import * as v from 'valibot';
import { headerNameField, headerValueField, methodField } from '../../batch/envelope.ts';
import type { Pipeline } from '../../batch/pipeline.ts';
import { Fault } from '../../http/errors.ts';
import { type HeaderEdit, headerBytes, MAX_HEADERS } from '../../http/headers.ts';
import { isReserved, parseUri, pathOf } from '../../http/uri.ts';
import { checkJson, fieldsOf, type RawJson } from '../../json/raw.ts';
import { dictionary, exactly, validate } from '../../json/validation.ts';
import { readRange } from '../../ports/blobs.ts';
import type { JobPorts } from '../ports.ts';
import { blobKeys, type Range } from '../records.ts';

// A file is read once, as people save it. What a worker reads from then on is a checked copy, in which each line is
// `[number, custom_id, method, uri, edits]`, a tab, and the body.

export type Head = [number: number, customId: string, method: string, uri: string, edits: HeaderEdit[]];

export interface Line {
  readonly range: Range;
  readonly head: Head;
  readonly body: Buffer;
}

const ID_RULE = 'must be a string of 1 to 512 characters';
const headers = v.pipe(
  dictionary(headerNameField, v.nullable(headerValueField)),
  v.maxEntries(MAX_HEADERS, `must have at most ${MAX_HEADERS} headers`),
);
const lineSchema = exactly({
  custom_id: v.pipe(v.string(ID_RULE), v.minLength(1, ID_RULE), v.maxLength(512, ID_RULE)),
  method: methodField,
  url: v.string(),
  headers: v.nullish(headers),
  body: v.optional(v.unknown()),
});

/** Throws a fault that says what is wrong with it. */
export function checkLine(
  text: string,
  number: number,
  { router }: Pipeline,
): { readonly head: Head; readonly body: RawJson } {
  if (text.trimStart().startsWith('['))
    throw new Fault('malformed', 'is an array; the file must be JSON Lines, with one call on each line');
  const parsed = parseLine(text);
  const { custom_id: customId, method, url, headers: own, body } = validate(lineSchema, parsed, 'the line');
  const uri = parseUri(url, 'url');
  if (isReserved(uri) || !router(method, uri)) throw new Fault('noRoute', `url: no route for ${method} ${pathOf(uri)}`);
  const edits = Object.entries(own ?? {}).map(([name, value]) => ({
    name,
    values: value === null ? [] : [headerBytes(value)],
  }));
  // From the text, in which a number has all its digits.
  return {
    head: [number, customId, method, uri, edits],
    body: body === undefined || body === null ? '' : (fieldsOf(text)?.get('body') ?? ''),
  };
}

/** The parser is quick, but its error would quote the text, and not say where it is wrong. */
function parseLine(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return checkJson(text);
  }
}

export const writeLine = ({ head, body }: ReturnType<typeof checkLine>): string => `${JSON.stringify(head)}\t${body}\n`;

/** Reads lines of the checked copy. It keeps the last megabyte, from which the next window mostly comes. */
export class LineReader {
  readonly #key: string;
  readonly #ports: JobPorts;
  #start = 0;
  #bytes: Buffer = Buffer.alloc(0);

  constructor(jobId: string, ports: JobPorts) {
    this.#key = blobKeys.calls(jobId);
    this.#ports = ports;
  }

  /** The first lines of these ranges, and the ranges that are left. */
  async take(
    ranges: readonly Range[],
    maxLines: number,
    maxBytes = Infinity,
  ): Promise<{ readonly lines: Line[]; readonly left: Range[] }> {
    const lines: Line[] = [];
    const left = [...ranges];
    for (let bytes = 0, range = left[0]; range && lines.length < maxLines && bytes < maxBytes; range = left[0]) {
      const [start, end] = range;
      const line = this.#lineAt(start) ?? (await this.#load(start, end));
      const next = line.range[1];
      lines.push(line);
      bytes += next - start;
      if (next < end) left[0] = [next, end];
      else left.shift();
    }
    return { lines, left };
  }

  #lineAt(start: number): Line | undefined {
    const at = start - this.#start;
    const end = at < 0 ? -1 : this.#bytes.indexOf(0x0a, at);
    if (end < 0) return undefined;
    const tab = this.#bytes.indexOf(0x09, at);
    return {
      range: [start, this.#start + end + 1],
      head: JSON.parse(this.#bytes.toString('utf8', at, tab)),
      body: this.#bytes.subarray(tab + 1, end),
    };
  }

  async #load(start: number, end: number): Promise<Line> {
    const chunks: Buffer[] = [];
    for await (const chunk of readRange(this.#ports.blobs, this.#key, start, end)) {
      chunks.push(chunk);
      if (chunk.includes(0x0a)) break;
    }
    [this.#start, this.#bytes] = [start, Buffer.concat(chunks)];
    const line = this.#lineAt(start);
    if (!line) throw new Error(`the blob ${this.#key} is damaged`);
    return line;
  }
}

/** In order, with neighbours joined. */
export function merged(ranges: readonly Range[]): Range[] {
  const joined: Range[] = [];
  for (const [start, end] of ranges.toSorted((a, b) => a[0] - b[0])) {
    const last = joined.at(-1);
    if (last?.[1] === start) last[1] = end;
    else joined.push([start, end]);
  }
  return joined;
}
