import { createHash } from 'node:crypto';
import { NO_BODY, type Reply } from '../../http/call.ts';
import { textOf } from '../../http/charset.ts';
import { type Chunk, join, sizeOf } from '../../http/chunks.ts';
import { Fault, messageOf } from '../../http/errors.ts';
import { type HeaderList, listOf, mergeHeaders, withoutHeaders } from '../../http/headers.ts';
import { jsonBytesOf } from '../../json/body.ts';
import { checkJson } from '../../json/raw.ts';
import { drain } from '../../scheduling/drain.ts';
import { allowsStoring } from './fetch.ts';
import type { Expansion, Resource, Root } from './tree.ts';
import { Walk } from './walk.ts';

/** Walks the tree and answers with all of it. Nothing can leave earlier: the ETag, and the status, depend on the last byte. */
export async function expandToJson(expansion: Expansion, root: Root, level: number): Promise<Reply> {
  const limit = byteLimit(expansion);
  let bytes = 0;
  const keep = (resource: Resource, content: Resource['content']): void => {
    resource.content = content;
    bytes += resource.name.length + (Array.isArray(content) ? 0 : (content?.length ?? 0));
    if (bytes > limit) throw tooLarge(limit);
  };
  const walk = new Walk(expansion, root, level, {
    weigh: () => 0,
    collection: (resource, entries, members) => keep(resource, members ?? JSON.stringify(entries)),
    document(resource, reply, reject) {
      const json = jsonBytesOf(reply);
      if (json) keep(resource, json);
      else reject(whyNoJson(reply));
    },
  });
  await expansion.call.scope.semaphore.releaseDuring(drain(walk));
  return jsonResult(expansion, root, walk.mayStore, walk.delta);
}

function whyNoJson(reply: Reply): string {
  const text = textOf(reply);
  try {
    if (text) checkJson(text);
  } catch (error) {
    return messageOf(error);
  }
  return text === '' ? 'is empty' : 'is not text';
}

/** Inside a batch an expansion is one call, and so bound like the reply to one. */
const byteLimit = ({ call, limits }: Expansion): number =>
  Math.min(limits.maxExpansionBytes, call.streamed ? call.scope.maxResponseBytes : limits.maxReplyBytes);

const tooLarge = (limit: number): Fault =>
  new Fault(
    'invalidQuery',
    `The expansion is larger than the limit of ${limit} bytes. Use zip=true outside a batch, or a lower expand level`,
  );

/** The reply for a tree whose resources all have their content. */
export function jsonResult(expansion: Expansion, root: Root, mayStore: boolean, delta?: bigint): Reply {
  const chunks = chunksOf(root.resource);
  const bytes = sizeOf(chunks);
  if (bytes > byteLimit(expansion)) throw tooLarge(byteLimit(expansion));
  const tag = chunks.reduce((hash, chunk) => hash.update(chunk), createHash('sha256')).digest('hex');
  const headers = mergeHeaders(resultHeaders(root, 'application/json', mayStore && allowsStoring(root.reply)), [
    { name: 'ETag', values: [`"${tag}"`] },
    ...(delta === undefined ? [] : [{ name: 'x-delta', values: [String(delta)] }]),
  ]);
  const known = listOf(expansion.call.headers, 'if-none-match').map((other) => other.replace(/^W\/|"/gi, ''));
  if (known.includes(tag) || known.includes('*'))
    return { status: 304, headers: withoutHeaders(headers, /^content-type$/i), body: NO_BODY };
  if (!expansion.call.streamed || bytes <= JOINED_BYTES) return { status: 200, headers, body: join(chunks) };
  return {
    status: 200,
    headers: [...headers, ['Content-Length', String(bytes)]],
    body: NO_BODY,
    stream: oneByOne(chunks),
  };
}

const JOINED_BYTES = 16 * 1024 * 1024;

/** Slower than one write, but the tree is not in memory twice. */
async function* oneByOne(chunks: readonly Chunk[]): AsyncGenerator<Buffer> {
  for (const chunk of chunks) yield typeof chunk === 'string' ? Buffer.from(chunk) : chunk;
}

/** The root's headers, less those about its own body. That a listing may be cached says nothing of its members. */
export const resultHeaders = ({ reply }: Root, contentType: string, mayStore: boolean): HeaderList => [
  ...withoutHeaders(
    reply.headers,
    /^(?:content-(?!security).*|etag|last-modified|cache-control|expires|age|accept-ranges|(?:repr-)?digest)$/i,
  ),
  ['Content-Type', contentType],
  ['Cache-Control', mayStore ? 'private, no-cache' : 'no-store'],
];

/** With a stack of its own, as a tree may be thousands of levels deep. */
function chunksOf(root: Resource): Chunk[] {
  const chunks: Chunk[] = [];
  const stack = [{ members: [root] as readonly Resource[], next: 0 }];
  for (let top = stack.at(-1); top; top = stack.at(-1)) {
    const member = top.members[top.next++];
    if (!member) {
      chunks.push(top.members.length === 0 ? '[]' : '}');
      stack.pop();
      continue;
    }
    const { name, content = 'null' } = member;
    chunks.push(`${top.next === 1 ? '{' : ','}${JSON.stringify(name)}:`);
    if (typeof content === 'string' || Buffer.isBuffer(content)) chunks.push(content);
    else stack.push({ members: content, next: 0 });
  }
  return chunks;
}
