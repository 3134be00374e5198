import { type FileHandle, mkdtemp, open, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const WRITE_CHARACTERS = 64 * 1024;

/** Each stays open until the process ends. Node would warn of one that it had to collect. */
const opened: FileHandle[] = [];

/** Holds calls on disk between checking and sending: the input may be longer than memory, and a pipe is read but once. */
export class TemporaryFile {
  bytes = 0;
  readonly #file: FileHandle;
  #unwritten = '';

  static async open(): Promise<TemporaryFile> {
    const folder = await mkdtemp(join(tmpdir(), 'sheaf-'));
    const file = await open(join(folder, 'calls'), 'w+', 0o600);
    // The open file outlives its name, so however the process ends, no copy of the calls stays behind.
    await rm(folder, { recursive: true }).catch(() => {});
    opened.push(file);
    return new TemporaryFile(file);
  }

  private constructor(file: FileHandle) {
    this.#file = file;
  }

  async append(text: string): Promise<void> {
    this.bytes += Buffer.byteLength(text);
    this.#unwritten += text;
    if (this.#unwritten.length >= WRITE_CHARACTERS) await this.#write();
  }

  async *chunks(highWaterMark?: number): AsyncGenerator<Buffer> {
    await this.#write();
    yield* this.#file.createReadStream({ start: 0, autoClose: false, highWaterMark });
  }

  async #write(): Promise<void> {
    await this.#file.appendFile(this.#unwritten);
    this.#unwritten = '';
  }
}
