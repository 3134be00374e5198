import { charsetOf, decoderFor } from './charset.ts';
import { Fault } from './errors.ts';

export class LineFault extends Fault {
  constructor(
    readonly line: number,
    readonly problem: string,
  ) {
    super('malformed', `line ${line}: ${problem}`);
  }
}

const LINE_END = /\r\n?|\n/;

/** A text's lines, whatever its encoding and its line ends. `declared` counts where the bytes do not show their encoding. */
export async function* linesOf(
  chunks: AsyncIterable<Buffer>,
  declared?: string,
  maxLength = Infinity,
): AsyncGenerator<string> {
  let decode: ReturnType<typeof decoderFor> | undefined;
  let charset = '';
  let count = 0;
  /** The start of a line that has not ended yet. */
  let open = '';
  let endedInCr = false;

  const textOf = (bytes?: Buffer): string => {
    try {
      return decode?.(bytes) ?? '';
    } catch {
      // The first characters may be the end of one that began in the chunk before.
      const lax = new TextDecoder(charset).decode(bytes);
      const before = lax.slice(0, lax.indexOf('\ufffd', count === 0 && open === '' ? 0 : 3));
      throw new LineFault(
        count + before.split(LINE_END).length,
        `the bytes are not valid ${charset.toUpperCase()}; save the file as UTF-8`,
      );
    }
  };

  for await (const chunk of withWholeSignature(chunks)) {
    if (!decode) {
      charset = charsetOf(chunk, declared);
      decode = decoderFor(charset);
    }
    const text = textOf(chunk);
    if (text === '') continue;
    const lines = (endedInCr && text[0] === '\n' ? text.slice(1) : text).split(LINE_END);
    endedInCr = text.endsWith('\r');
    lines[0] = open + lines[0];
    open = lines.pop() ?? '';
    count += lines.length;
    yield* lines;
    if (open.length > maxLength) throw new LineFault(count + 1, `is longer than the limit of ${maxLength} characters`);
  }
  yield open + textOf();
}

/** A pipe may hand over fewer bytes at first than it takes to tell the encoding. */
async function* withWholeSignature(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let start: Buffer | undefined = Buffer.alloc(0);
  for await (const chunk of chunks) {
    const bytes: Buffer = start ? Buffer.concat([start, chunk]) : chunk;
    start = start && bytes.length < 4 ? bytes : undefined;
    if (!start) yield bytes;
  }
  if (start) yield start;
}
