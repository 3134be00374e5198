import type { Call } from '../../client/index.ts';
import { linesOf } from '../../core/http/lines.ts';
import { fieldsOf, type RawJson } from '../../core/json/raw.ts';
import type { TemporaryFile } from './temporary-file.ts';

export interface Spooled extends Call {
  /** Where it stands in the input. */
  readonly line: number;
  /** As it can be submitted again. */
  readonly source: RawJson;
}

/** The calls of a submit, between checking and sending. */
export class Spool {
  count = 0;
  readonly #file: TemporaryFile;

  constructor(file: TemporaryFile) {
    this.#file = file;
  }

  add(source: RawJson, line: number): Promise<void> {
    this.count++;
    return this.#file.append(`${line} ${source}\n`);
  }

  async *calls(): AsyncGenerator<Spooled> {
    for await (const text of linesOf(this.#file.chunks())) {
      if (text === '') continue;
      const source = text.slice(text.indexOf(' ') + 1);
      const call: Call = JSON.parse(source);
      const bodyText = 'body' in call ? fieldsOf(source)?.get('body') : undefined;
      yield { ...call, body: undefined, bodyText, line: parseInt(text, 10), source };
    }
  }
}
