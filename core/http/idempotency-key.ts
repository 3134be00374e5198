import { createHash } from 'node:crypto';
import type { Call } from './call.ts';
import type { Header, HeaderList } from './headers.ts';

// A service answers a key that it has seen with its first reply. So no two calls may share the key of their batch.

export const KEY_HEADER =
  /^(?:(?:x-)?idempoten(?:cy|ce)-(?:key|token)|repeatability-request-id|paypal-request-id|x-amzn-client-token)$/i;

export const keysIn = (headers: HeaderList): string[] =>
  headers.filter((header) => header[0].length > 14 && KEY_HEADER.test(header[0])).map(([, value]) => value);

const isShared = ([name, value]: Header, { scope }: Call): boolean =>
  scope.sharedKeys.includes(value) && KEY_HEADER.test(name);

/** Equal for the same call, at the same `place`, under the same outer key. Nothing, unless it has inherited such a key. */
export function fingerprintOf(call: Call, place: string): string | undefined {
  const shared = call.scope.sharedKeys.length > 0 ? call.headers.filter((header) => isShared(header, call)) : [];
  if (shared.length === 0) return undefined;
  return createHash('sha256')
    .update(JSON.stringify([shared.map(([, value]) => value), place, call.method, call.uri]))
    .update(call.body)
    .digest('hex');
}

/** The call with a key of its own in place of the inherited one. */
export function withDerivedKey(call: Call, fingerprint: string, generation = 0): Call {
  const hex = createHash('sha256').update(`${fingerprint} ${generation}`).digest('hex');
  return {
    ...call,
    headers: call.headers.map((header) => (isShared(header, call) ? [header[0], shapedLike(header[1], hex)] : header)),
  };
}

/** Fewer digits than this would let two keys collide, and a write be lost. */
const MIN_LENGTH = 16;

/** A service that has taken the outer key takes one of the same form and length. */
function shapedLike(outer: string, hex: string): string {
  const [, quote = '', key = ''] = /^("?)(.*)\1$/s.exec(outer) ?? [];
  const isUuid = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i.test(key);
  const digits = /^\d{18,}$/.test(key) ? `1${BigInt(`0x${hex}`).toString().slice(3)}` : hex;
  const own = isUuid
    ? hex.replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, '$1-$2-4$3-8$4-$5')
    : digits.slice(0, Math.max(MIN_LENGTH, key.length));
  return quote + (/[a-z]/.test(key) || !/[A-Z]/.test(key) ? own : own.toUpperCase()) + quote;
}
