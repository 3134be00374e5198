import { createHash } from 'node:crypto';
import { gunzipSync, gzipSync } from 'node:zlib';
import * as v from 'valibot';
import type { Reply } from '../../http/call.ts';
import { seal, unseal } from '../../ports/secrets.ts';

export const IDEMPOTENCY_KEYS = 'idempotency-';

export const keyRecord = v.object({
  version: v.literal(1),
  expiresAt: v.number(),
  id: v.string(),
  /** `running` without a lease is a request that has died. */
  state: v.picklist(['running', 'kept', 'too large', 'broken off', 'finished']),
  owner: v.string(),
  leaseUntil: v.number(),
  /** The digest of the request. */
  request: v.string(),
  /** Its status, headers and body, encrypted under the caller and the key, neither of which is stored. */
  reply: v.optional(v.string()),
});

export type KeyRecord = v.InferOutput<typeof keyRecord>;

/** A table's item ends at 400 KB. */
const MAX_STORED_BYTES = 256 * 1024;
export const MAX_KEPT_BYTES = 4 * 1024 * 1024;

const keyFrom = (secret: string): Buffer => createHash('sha256').update(`reply ${secret}`).digest();

/** Nothing, if it is too large to keep. */
export function sealReply({ status, headers, body }: Reply, secret: string): string | undefined {
  const packed = gzipSync(Buffer.concat([Buffer.from(`${JSON.stringify({ status, headers })}\n`), body])).toString(
    'base64',
  );
  return packed.length > MAX_STORED_BYTES ? undefined : seal(packed, keyFrom(secret), '');
}

export function unsealReply(sealed: string, secret: string): Reply | undefined {
  const packed = unseal(sealed, keyFrom(secret), '');
  if (packed === undefined) return undefined;
  const bytes = gunzipSync(Buffer.from(packed, 'base64'));
  const end = bytes.indexOf('\n');
  return { ...JSON.parse(bytes.toString('utf8', 0, end)), body: bytes.subarray(end + 1) };
}
