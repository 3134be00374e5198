import { submitCallSchema, submitSchema } from '../../core/dialects/submit/decode.ts';
import { Fault } from '../../core/http/errors.ts';
import { parseUri } from '../../core/http/uri.ts';
import { checkJson, fieldsOf, oneLine, type RawJson, rawObjectOf } from '../../core/json/raw.ts';
import { JsonFault, Scanner } from '../../core/json/scan.ts';
import { combined, mistakesIn, validate } from '../../core/json/validation.ts';
import { UsageError } from '../command.ts';

/** Takes a call that has been checked: on one line, and with the headers of its submit body among its own. */
type Keep = (call: RawJson, line: number) => Promise<void>;

type Check = (line: number, read: () => RawJson | Fault[], which?: string) => Promise<void>;

const EXAMPLE = '{"method": "GET", "uri": "/orders/7"}';
/** Past this, the file is most likely something else altogether. */
const MAX_MISTAKES = 100;

export const isTable = (line: string): boolean => /^\s*(?:sep=|"?[\w -]+"?[,;\t])/.test(line);

/** Reads JSON Lines, an array of calls or a submit body, and resolves to the `threads` that the last names. */
export async function readCalls(lines: AsyncIterable<string>, keep: Keep): Promise<number | undefined> {
  const mistakes: Fault[] = [];
  const check: Check = async (line, read, which = '') => {
    const call = onLine(line, read, mistakes, which);
    if (call !== undefined && mistakes.length === 0) await keep(call, line);
  };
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
    else if (isFirst && isTable(bare))
      throw new UsageError(`line ${line}: this looks like CSV; write a call on each line as JSON, such as ${EXAMPLE}`);
    else await check(line, () => checked(checkJson(bare), {}));
    isFirst = false;
    if (mistakes.length > MAX_MISTAKES) break;
  }
  const threads = document && (await readDocument(document.join('\n'), check, mistakes));
  const [first, ...others] = mistakes;
  if (first) throw combined([first, ...others]);
  return threads;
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

async function readDocument(text: string, check: Check, mistakes: Fault[]): Promise<number | undefined> {
  const scanner = new Scanner(text);
  const found: { readonly source: RawJson; readonly line: number }[] = [];
  let [line, counted] = [1, 0];
  const note = (): void => {
    scanner.peek();
    for (; counted < scanner.at; counted++) if (text[counted] === '\n') line++;
    found.push({ source: scanner.source(), line });
  };

  const envelope = onLine(
    1,
    () => {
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
    },
    mistakes,
  );
  if (mistakes.length > 0) return undefined;
  for (const [index, call] of found.entries()) {
    const isAlone = found[index - 1]?.line !== call.line && found[index + 1]?.line !== call.line;
    await check(call.line, () => checked(call.source, envelope ?? {}), isAlone ? '' : `, call ${index + 1}`);
  }
  return envelope?.threads;
}

/** Makes the checks that the gateway would make, so that no batch is refused after others have run. */
function checked(source: RawJson, shared: Shared): RawJson | Fault[] {
  const fields = fieldsOf(source);
  if (!fields) throw new Fault('invalidField', `must be a call such as ${EXAMPLE}`);
  const input = (): unknown => ({ ...JSON.parse(rawObjectOf(fields)), body: undefined });
  const parse = () => validate(submitCallSchema, input(), 'the call');
  const wrong = mistakesIn(submitCallSchema, input(), 'the call');
  if (wrong.length > 0) return wrong;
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

/** Notes what is wrong under its line, and then gives nothing. */
function onLine<T>(line: number, read: () => T | Fault[], mistakes: Fault[], which = ''): T | undefined {
  const note = (fault: Fault): void => {
    const message =
      fault instanceof JsonFault
        ? `line ${line + fault.line - 1}, column ${fault.column}: invalid JSON: ${fault.problem}`
        : `line ${line}${which}: ${fault.message}`;
    mistakes.push(new Fault('malformed', message));
  };
  try {
    const result = read();
    if (!Array.isArray(result)) return result;
    result.forEach(note);
  } catch (error) {
    if (!(error instanceof Fault)) throw error;
    note(error);
  }
  return undefined;
}
