import { charsetOf } from './charset.ts';
import { Fault } from './errors.ts';
import { FIELD_VALUE, type Header, MAX_HEADERS, TOKEN } from './headers.ts';

// Text here holds one byte per character, so that a binary body comes out as it went in.

export interface Part {
  /** Without the line end before the next boundary. */
  readonly text: string;
  /** That line end was CRLF, though the part began after a bare LF. The CR may then be the last byte of its body. */
  readonly strayCr: boolean;
}

/** What may follow a boundary on its line. Anything else is content that only looks like one. */
const AFTER_BOUNDARY = /(--)?[ \t]*(\r?\n|\r?$)/y;

/** Splits a multipart body, whose lines may end in LF or CRLF. It stops at `most` parts. */
export function splitParts(body: Buffer, boundary: string, most: number): Part[] {
  const text = `\n${body.toString('latin1').replace(/^\xef\xbb\xbf/, '')}`;
  const delimiter = `\n--${boundary}`;
  const parts: Part[] = [];
  let opened: { readonly at: number; readonly lineEnd: string } | undefined;

  for (let at = text.indexOf(delimiter); at >= 0; at = text.indexOf(delimiter, at + 1)) {
    AFTER_BOUNDARY.lastIndex = at + delimiter.length;
    const [matched, closing, lineEnd = ''] = AFTER_BOUNDARY.exec(text) ?? [];
    if (matched === undefined) continue;
    if (opened) {
      const hasCr = text[at - 1] === '\r';
      parts.push({ text: text.slice(opened.at, hasCr ? at - 1 : at), strayCr: hasCr && opened.lineEnd === '\n' });
    }
    if (closing || parts.length === most) return parts;
    opened = { at: AFTER_BOUNDARY.lastIndex, lineEnd };
  }
  if (text.includes(`--${boundary}`) && !/[\r\n]/.test(text.trim()))
    throw new Fault(
      'malformed',
      'the body has no line ends; "curl -d @file" drops them, so use "curl --data-binary @file"',
    );
  if (text.includes(`--${boundary}\r`) && !text.trim().includes('\n'))
    throw new Fault('malformed', 'the lines of the body end in CR alone; end them in CRLF');
  if (opened) throw new Fault('malformed', `the body is cut off before its closing boundary, "--${boundary}--"`);
  const charset = charsetOf(body, undefined).toUpperCase();
  throw new Fault(
    'malformed',
    charset === 'UTF-8'
      ? `the body has no line with the boundary "--${boundary}"`
      : `the body is ${charset}; a multipart body must be UTF-8 or plain bytes`,
  );
}

export interface PartHead {
  readonly headers: Header[];
  /** Where the content after the blank line starts. */
  readonly end: number;
  /** What is wrong with the first line that is no header. */
  readonly problem: string | undefined;
}

/** The line that starts at `from`, and where the next one starts. */
export function lineAt(text: string, from: number): [line: string, next: number] {
  const end = text.indexOf('\n', from);
  if (end < 0) return [text.slice(from), text.length];
  return [text.slice(from, text[end - 1] === '\r' ? end - 1 : end), end + 1];
}

/** Reads headers up to a blank line or the end of the text, joining those that are folded. */
export function readHead(text: string, from: number): PartHead {
  const headers: Header[] = [];
  let problem: string | undefined;
  let at = from;
  for (let count = 1; at < text.length; count++) {
    const [line, next] = lineAt(text, at);
    at = next;
    if (line === '') break;
    if (count > MAX_HEADERS) return { headers, end: at, problem: `has more than ${MAX_HEADERS} header lines` };
    const folded = line[0] === ' ' || line[0] === '\t' ? headers.pop() : undefined;
    const colon = line.indexOf(':');
    const [name, value] = folded
      ? [folded[0], `${folded[1]} ${trim(line)}`]
      : [line.slice(0, Math.max(0, colon)), line.slice(colon + 1)];
    if (TOKEN.test(name) && FIELD_VALUE.test(value)) headers.push([name, trim(value)]);
    else
      problem ??= `header line ${count} must be "Name: value" without control characters, and a blank line must end the headers`;
  }
  return { headers, end: at, problem };
}

/** Not `String.trim`, which would take the byte 0xa0 off the end of a UTF-8 character. */
function trim(text: string): string {
  let [start, end] = [0, text.length];
  while (text[start] === ' ' || text[start] === '\t') start++;
  while (end > start && (text[end - 1] === ' ' || text[end - 1] === '\t')) end--;
  return text.slice(start, end);
}
