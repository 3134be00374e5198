import { type FileHandle, mkdtemp, open, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Call } from '../../client/index.ts';
import { fieldsOf, type RawJson } from '../../core/json/raw.ts';
import { linesOf } from './lines.ts';

export interface Spooled extends Call {
  /** Where it stands in the input. */
  readonly line: number;
  /** As it can be submitted again. */
  readonly source: RawJson;
}

const WRITE_CHARACTERS = 64 * 1024;

/** Holds the calls on disk between checking and sending: the input may be longer than memory, and a pipe is read but once. */
export class Spool {
  count = 0;
  readonly #file: FileHandle;
  #unwritten = '';

  static async open(): Promise<Spool> {
    const folder = await mkdtemp(join(tmpdir(), 'sheaf-'));
    const file = await open(join(folder, 'calls'), 'w+', 0o600);
    // The open file outlives its name, so however the process ends, no copy of the calls stays behind.
    await rm(folder, { recursive: true }).catch(() => {});
    return new Spool(file);
  }

  private constructor(file: FileHandle) {
    this.#file = file;
  }

  async add(source: RawJson, line: number): Promise<void> {
    this.count++;
    this.#unwritten += `${line} ${source}\n`;
    if (this.#unwritten.length >= WRITE_CHARACTERS) await this.#write();
  }

  async *calls(): AsyncGenerator<Spooled> {
    await this.#write();
    for await (const text of linesOf(this.#file.createReadStream({ start: 0, autoClose: false }))) {
      if (text === '') continue;
      const source = text.slice(text.indexOf(' ') + 1);
      const call: Call = JSON.parse(source);
      const bodyText = 'body' in call ? fieldsOf(source)?.get('body') : undefined;
      yield { ...call, body: undefined, bodyText, line: parseInt(text, 10), source };
    }
  }

  async #write(): Promise<void> {
    await this.#file.appendFile(this.#unwritten);
    this.#unwritten = '';
  }
}
