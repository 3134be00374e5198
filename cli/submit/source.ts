import { createReadStream } from 'node:fs';
import { codeOf, messageOf } from '../../core/http/errors.ts';
import { LineFault, linesOf } from '../../core/http/lines.ts';
import { UsageError } from '../command.ts';

/** Reads a file of calls, or standard input for "-". Whatever is wrong with it becomes an error that starts with its name. */
export async function withLines<T>(
  file: string,
  encoding: string | undefined,
  read: (lines: AsyncGenerator<string>) => Promise<T>,
): Promise<T> {
  try {
    return await read(linesOf(file === '-' ? process.stdin : createReadStream(file), encoding));
  } catch (error) {
    const advice = error instanceof LineFault ? ', or name its encoding, as in --encoding windows-1252' : '';
    throw new UsageError(
      `${file === '-' ? 'standard input' : file}: ${codeOf(error) === 'ENOENT' ? 'no such file' : messageOf(error)}${advice}`,
    );
  }
}
