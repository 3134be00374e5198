import { submitCallSchema, submitSchema } from '../../core/dialects/submit/decode.ts';
import { Fault } from '../../core/http/errors.ts';
import { parseUri } from '../../core/http/uri.ts';
import { checkJson, fieldsOf, oneLine, type RawJson, rawObjectOf } from '../../core/json/raw.ts';
import { JsonFault, Scanner } from '../../core/json/scan.ts';
import { validate } from '../../core/json/validation.ts';
import { UsageError } from '../command.ts';

/** Takes a call that has been checked: on one line, and with the headers of its submit body among its own. */
type Keep = (call: RawJson, line: number) => Promise<void>;

/** Reads JSON Lines, an array of calls or a submit body, and resolves to the `threads` that the last names. */
export async function readCalls(lines: AsyncIterable<string>, keep: Keep): Promise<number | undefined> {
  let line = 0;
  let isFirst = true;
  let document: string[] | undefined;
  for await (const text of lines) {
    line++;
    // Files that were joined have a byte-order mark where each began.
    const bare = text.replace(/^\ufeff/, ' ');
    if (document) document.push(bare);
    else if (bare.trim() === '') continue;
    else if (isFirst && startsDocument(bare.trim())) document = ['\n'.repeat(line - 1) + bare];
    else
      await keep(
        onLine(line, () => checked(checkJson(bare), {})),
        line,
      );
    isFirst = false;
  }
  return document && readDocument(document.join('\n'), keep);
}

/** Whether a first line is something other than one call, be that call right or wrong. */
function startsDocument(line: string): boolean {
  if (line.startsWith('[')) return true;
  try {
    return fieldsOf(line)?.has('requests') ?? false;
  } catch {
    return /[{[,:]$|^\{\s*"(?:requests|threads)"/.test(line);
  }
}

interface Shared {
  readonly 'req-headers'?: readonly object[];
  readonly 'resp-headers'?: readonly string[];
}

async function readDocument(text: string, keep: Keep): Promise<number | undefined> {
  const scanner = new Scanner(text);
  const found: { readonly source: RawJson; readonly line: number }[] = [];
  let [line, counted] = [1, 0];
  const note = (): void => {
    scanner.peek();
    for (; counted < scanner.at; counted++) if (text[counted] === '\n') line++;
    found.push({ source: scanner.source(), line });
  };

  const envelope = onLine(1, () => {
    const fields = fieldsOf(text);
    if (fields?.has('requests')) {
      scanner.members((key) => (key === 'requests' && scanner.peek() === '[' ? scanner.items(note) : scanner.skip()));
      if (fields.get('requests')?.startsWith('[')) fields.set('requests', '[]');
    } else if (fields) {
      // Calls that stand one after the other on many lines each, as jq prints them.
      while (scanner.peek() !== undefined) note();
    } else if (scanner.peek() === '[') {
      scanner.items(note);
    } else {
      note();
    }
    scanner.end();
    return fields?.has('requests') ? validate(submitSchema, JSON.parse(rawObjectOf(fields)), 'the body') : undefined;
  });
  for (const [index, call] of found.entries()) {
    const isAlone = found[index - 1]?.line !== call.line && found[index + 1]?.line !== call.line;
    await keep(
      onLine(call.line, () => checked(call.source, envelope ?? {}), isAlone ? '' : `, call ${index + 1}`),
      call.line,
    );
  }
  return envelope?.threads;
}

/** Makes the checks that the gateway would make, so that no batch is refused after others have run. */
function checked(source: RawJson, shared: Shared): RawJson {
  const fields = fieldsOf(source);
  if (!fields) throw new Fault('invalidField', 'must be a call such as {"method": "GET", "uri": "/orders/7"}');
  const parse = () => validate(submitCallSchema, { ...JSON.parse(rawObjectOf(fields)), body: undefined }, 'the call');
  const call = parse();
  parseUri(call.uri, 'uri');
  if (shared['req-headers'] || shared['resp-headers']) {
    for (const key of ['req-headers', 'resp-headers'] as const)
      if (shared[key]) fields.set(key, JSON.stringify([...shared[key], ...(call[key] ?? [])]));
    parse();
  }
  // As deep as it will lie in a batch.
  checkJson(`[[${source}]]`);
  return oneLine(rawObjectOf(fields));
}

function onLine<T>(line: number, read: () => T, which = ''): T {
  try {
    return read();
  } catch (error) {
    if (error instanceof JsonFault)
      throw new UsageError(`line ${line + error.line - 1}, column ${error.column}: invalid JSON: ${error.problem}`);
    throw error instanceof Fault ? new UsageError(`line ${line}${which}: ${error.message}`) : error;
  }
}
