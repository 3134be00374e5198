import { type Chunk, join } from '../http/chunks.ts';
import type { Encoding, Entry, Result } from './dialect.ts';

/** One result, ready to be written. */
export interface Encoded {
  readonly entry: Entry;
  readonly failure: Result<Entry>['failure'];
  readonly status: number;
  readonly chunks: readonly Chunk[];
  readonly bytes: number;
}

/** Copying a chunk this large into a shared write would cost more than a write of its own. */
const OWN_WRITE_BYTES = 64 * 1024;

/** The body of a batch's reply, with as few writes as will do for each group of results. `leaving` has the last word on each. */
export async function* output(
  groups: AsyncIterable<readonly (readonly Encoded[])[]> & { readonly isDrained: boolean },
  encoding: Encoding<Entry>,
  leaving: (result: Encoded) => Encoded,
): AsyncGenerator<Buffer> {
  let before = encoding.open;
  let empty = true;
  for await (const results of groups) {
    let pending: Chunk[] = [];
    const add = (chunk: Chunk): void => {
      const last = pending.at(-1);
      if (typeof chunk === 'string' && typeof last === 'string') pending[pending.length - 1] = last + chunk;
      else pending.push(chunk);
    };
    for (const ofTask of results) {
      for (const result of ofTask) {
        add(before);
        before = encoding.separator;
        empty = false;
        for (const chunk of leaving(result).chunks) {
          if (typeof chunk === 'string' || chunk.length < OWN_WRITE_BYTES) {
            add(chunk);
          } else {
            yield join(pending);
            yield chunk;
            pending = [];
          }
        }
      }
    }
    if (groups.isDrained) {
      add(encoding.close);
      yield join(pending);
      return;
    }
    yield join(pending);
  }
  yield Buffer.from(empty ? encoding.open + encoding.close : encoding.close);
}
