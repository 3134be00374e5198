import type { Reply } from '../../http/call.ts';
import { Fault } from '../../http/errors.ts';
import { percentDecode } from '../../http/uri.ts';
import type { Clock } from '../../ports/clock.ts';
import { resultHeaders } from './json.ts';
import type { Expansion, Root } from './tree.ts';
import { Walk } from './walk.ts';
import { type ZipEntry, ZipWriter, zipEntry } from './zip-format.ts';

/** The status waits for this much of the archive, or this long, so that an early failure can still be told properly. */
const HELD_BYTES = 64 * 1024;
const HELD_MS = 200;

/** Answers with an archive of the tree's documents, raw as they came. If the walk fails later on, its directory never comes. */
export async function expandToZip(expansion: Expansion, root: Root, level: number, compress: boolean): Promise<Reply> {
  const { call, limits, clock } = expansion;
  const walk = new Walk<ZipEntry | undefined>(expansion, root, level, {
    weigh: (entry) => entry?.data.length ?? 0,
    collection: () => undefined,
    document: ({ path }, { body }) => zipEntry(percentDecode(path).replace(/^\/+/, ''), body, compress),
  });
  const reading = call.streamed ? readStart(archiveOf(walk), clock) : readAll(archiveOf(walk), limits.maxReplyBytes);
  return {
    status: 200,
    headers: resultHeaders(root, 'application/octet-stream', false),
    ...(await call.scope.semaphore.releaseDuring(reading)),
  };
}

async function* archiveOf(walk: AsyncIterable<readonly (ZipEntry | undefined)[]>): AsyncGenerator<Buffer> {
  const zip = new ZipWriter();
  for await (const entries of walk) yield Buffer.concat(entries.flatMap((entry) => (entry ? zip.add(entry) : [])));
  yield zip.end();
}

type Body = Pick<Reply, 'body' | 'stream'>;

async function readAll(archive: AsyncIterable<Buffer>, limit: number): Promise<Body> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of archive) {
    chunks.push(chunk);
    bytes += chunk.length;
    if (bytes > limit)
      throw new Fault('invalidQuery', `The zip is larger than the limit of ${limit} bytes. Ask for it outside a batch`);
  }
  return { body: Buffer.concat(chunks) };
}

async function readStart(archive: AsyncGenerator<Buffer>, clock: Clock): Promise<Body> {
  let cancelTimer = (): void => {};
  const late = new Promise<undefined>((resolve) => {
    cancelTimer = clock.after(HELD_MS, () => resolve(undefined));
  });
  const chunks: Buffer[] = [];
  try {
    for (let bytes = 0; bytes < HELD_BYTES; ) {
      const next = archive.next();
      // With nothing to send yet, there is no point in fixing the status.
      const step = await (bytes === 0 ? next : Promise.race([next, late]));
      if (!step) return { body: Buffer.concat(chunks), stream: resume(next, archive) };
      if (step.done) return { body: Buffer.concat(chunks) };
      chunks.push(step.value);
      bytes += step.value.length;
    }
    return { body: Buffer.concat(chunks), stream: archive };
  } finally {
    cancelTimer();
  }
}

async function* resume(
  asked: Promise<IteratorResult<Buffer>>,
  archive: AsyncGenerator<Buffer>,
): AsyncGenerator<Buffer> {
  const step = await asked;
  if (!step.done) yield step.value;
  yield* archive;
}
