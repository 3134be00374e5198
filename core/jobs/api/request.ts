import * as v from 'valibot';
import type { Limits } from '../../config/schema.ts';
import { type Call, jsonReply, type Reply } from '../../http/call.ts';
import { decodeText } from '../../http/charset.ts';
import { inflate } from '../../http/compression.ts';
import { Fault } from '../../http/errors.ts';
import { isJsonType, mediaParameterOf, mediaTypeOf } from '../../http/media-type.ts';
import { parameterOf } from '../../http/uri.ts';
import { checkJson } from '../../json/raw.ts';
import { integer, validate } from '../../json/validation.ts';
import type { JobPorts } from '../ports.ts';

/** One request to the API of jobs. */
export interface ApiRequest extends JobPorts {
  readonly call: Call;
  /** The digest of whom it comes from. */
  readonly owner: string;
  /** The one in its path, if any. */
  readonly id: string;
  readonly limits: Limits;
}

export type Endpoint = (request: ApiRequest) => Promise<Reply>;

/** OpenAI's `expires_after`. Its `anchor` is always the file's creation. */
export const expiresAfter = v.nullish(v.object({ seconds: integer(1, Infinity) }));

const MAX_JSON_BYTES = 256 * 1024;

export function bodyOf<Schema extends v.GenericSchema>(schema: Schema, call: Call): v.InferOutput<Schema> {
  if (!isJsonType(mediaTypeOf(call.headers)))
    throw new Fault('wrongMediaType', 'Content-Type: must be application/json');
  const text = checkJson(decodeText(inflate(call, MAX_JSON_BYTES), mediaParameterOf(call.headers, 'charset')));
  return validate(schema, JSON.parse(text), 'the body');
}

export const ok = (object: object): Reply => jsonReply(200, JSON.stringify(object), [['Cache-Control', 'no-store']]);

/** Another's is no different from none. */
export const notFound = (what: string, id: string): Fault =>
  new Fault('noRoute', `you have no ${what} "${id.slice(0, 100)}"; it may have expired`);

export const seconds = (ms: number | undefined): number | null => (ms === undefined ? null : Math.floor(ms / 1000));

/** One page of a list, the newest first. */
export async function page<Item extends { readonly id: string }>(
  { uri }: Call,
  items: readonly Item[],
  createdAt: (item: Item) => number,
  shown: (item: Item) => object | Promise<object>,
): Promise<Reply> {
  const limit = Number(parameterOf(uri, 'limit') ?? 20);
  if (!Number.isInteger(limit) || limit < 1)
    throw new Fault('invalidQuery', 'limit: must be a whole number of at least 1');
  const sorted = items.toSorted((a, b) => createdAt(b) - createdAt(a) || (a.id < b.id ? 1 : -1));
  if (parameterOf(uri, 'order') === 'asc') sorted.reverse();
  const after = parameterOf(uri, 'after');
  const start = sorted.findIndex(({ id }) => id === after) + 1;
  if (after && start === 0) throw new Fault('invalidQuery', 'after: is not the id of an item in this list');
  const own = sorted.slice(start, start + Math.min(limit, 100));
  const data = await Promise.all(own.map(shown));
  return ok({
    object: 'list',
    data,
    first_id: own[0]?.id ?? null,
    last_id: own.at(-1)?.id ?? null,
    has_more: start + own.length < sorted.length,
  });
}
