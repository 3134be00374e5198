import { createHash } from 'node:crypto';
import { credentialOf, outerPrincipal } from '../../access/caller.ts';
import type { Pipeline } from '../../batch/pipeline.ts';
import type { Call, Reply } from '../../http/call.ts';
import { Fault, messageOf } from '../../http/errors.ts';
import { headerOf } from '../../http/headers.ts';
import { mediaParameterOf } from '../../http/media-type.ts';
import { Lease, LeaseLost } from '../../ports/lease.ts';
import type { Store } from '../../ports/store.ts';
import { readStored } from '../../ports/stored-format.ts';
import { whenAborted } from '../../scheduling/abort.ts';
import { drain } from '../../scheduling/drain.ts';
import { inclusionOf } from '../inclusion/parse.ts';
import { IDEMPOTENCY_KEYS, type KeyRecord, keyRecord, MAX_KEPT_BYTES, sealReply, unsealReply } from './record.ts';

export interface Keyed {
  readonly request: Call;
  readonly isBatch: boolean;
  readonly calls: readonly Call[];
  readonly signal: AbortSignal;
}

/** Claims a request's `Idempotency-Key` for its caller before `answer` sends anything, and keeps the reply for a repeat. */
export async function once(
  keyed: Keyed,
  answer: () => Promise<Reply>,
  pipeline: Pipeline,
  store: Store,
): Promise<Reply> {
  const { request, calls, signal } = keyed;
  const { config, access, clock, log } = pipeline;
  const { scope } = request;
  // The key of a plain call is its service's business.
  if (!keyed.isBatch && !isInclusion(request, pipeline)) return answer();

  // The IETF's draft quotes the key, and Stripe's clients do not.
  const key = headerOf(request.headers, 'idempotency-key')?.replace(/^"(.*)"$/, '$1') ?? '';
  if (key === '' || key.length > 255)
    throw new Fault('invalidHeader', 'Idempotency-Key: must be 1 to 255 characters long');
  const caller =
    outerPrincipal(scope) ?? (await access?.principalOf(scope, calls)) ?? credentialOf(request) ?? 'anyone';
  const secret = JSON.stringify([caller, key]);
  const id = IDEMPOTENCY_KEYS + createHash('sha256').update(secret).digest('hex');
  const storeFailed = (error: unknown): void =>
    log('error', 'idempotency failed', { requestId: scope.id, error: messageOf(error) });
  const expiry = (): number => clock.now() + (config.idempotency?.keepSeconds ?? 0) * 1000;

  const claim = async (): Promise<Lease<KeyRecord> | Reply> => {
    const stored = await store.get(id);
    const first = stored && readStored(keyRecord, stored.value, 'the record of an idempotency key');
    if (first && first.state !== 'finished' && first.expiresAt > clock.now())
      return repeat(first, digestOf(request, secret), secret, clock.now());
    const record = {
      version: 1,
      expiresAt: Math.max(request.deadline, expiry()),
      id,
      state: 'running',
      owner: '',
      leaseUntil: 0,
      request: digestOf(request, secret),
    } as const;
    const lease = new Lease<KeyRecord>({ store, clock, leaseMs: config.limits.unitLeaseMs }, record, stored?.revision);
    await lease.save();
    return lease;
  };
  const lease = await claim().catch((error: unknown) => {
    if (error instanceof Fault) throw error;
    if (error instanceof LeaseLost) throw stillRunning();
    storeFailed(error);
    throw new Fault('unavailable', 'never sent: the Idempotency-Key cannot be claimed, as the store does not answer');
  });
  if (!(lease instanceof Lease)) return lease;

  const reply = await answer().catch(async (error: unknown) => {
    // A request that is refused has sent nothing, so its key is free again.
    await (error instanceof Fault ? lease.finish() : lease.release()).catch(storeFailed);
    await lease.close();
    throw error;
  });
  const keep = async (body: Buffer | undefined): Promise<void> => {
    const { batch } = scope.stats;
    const isWhole = !batch || batch.succeeded + batch.failed === batch.calls;
    const sealed = isWhole && body ? sealReply({ ...reply, body }, secret) : undefined;
    Object.assign(lease.record, {
      state: sealed ? 'kept' : isWhole ? 'too large' : 'broken off',
      reply: sealed,
      expiresAt: expiry(),
    });
    await lease.release().catch(storeFailed);
  };
  if (!reply.stream) return keep(reply.body).then(() => reply);

  const stream = recorded(reply.body, reply.stream, keep);
  // A client that leaves is the one most likely to repeat its request. What has been done is kept for it.
  scope.unfinished.push(
    whenAborted(signal)
      .then(() => drain(stream))
      .finally(() => lease.close()),
  );
  return { ...reply, stream };
}

function isInclusion(request: Call, { config, router }: Pipeline): boolean {
  try {
    return !config.disabledDialects.includes('inclusion') && inclusionOf(request, router, config.limits) !== undefined;
  } catch {
    return false;
  }
}

/** A client that builds a multipart batch anew picks another boundary. */
function digestOf({ method, uri, headers, body }: Call, secret: string): string {
  const boundary = mediaParameterOf(headers, 'boundary');
  const content = boundary ? Buffer.from(body.toString('latin1').replaceAll(`--${boundary}`, '--'), 'latin1') : body;
  return createHash('sha256')
    .update(JSON.stringify([secret, method, uri]))
    .update(content)
    .digest('base64url');
}

const stillRunning = (): Fault =>
  new Fault('conflict', 'Idempotency-Key: the first request with this key is still running; try again shortly', 1);

function repeat(first: KeyRecord, request: string, secret: string, now: number): Reply {
  if (first.request !== request)
    throw new Fault('keyReused', 'Idempotency-Key: was used for another request; give each request a key of its own');
  if (first.state === 'running' && first.leaseUntil > now) throw stillRunning();
  const reply = first.reply === undefined ? undefined : unsealReply(first.reply, secret);
  if (reply) return { ...reply, headers: [...reply.headers, ['Idempotent-Replayed', 'true']] };
  const what =
    first.state === 'too large'
      ? 'has run, but its reply was too large to keep'
      : 'died before it had ended, and some of its writes may be in effect';
  throw new Fault('gone', `Idempotency-Key: the first request with this key ${what}. Nothing was sent again`);
}

/** The reply is stored before its stream ends, so a repeat that follows at once finds it. */
async function* recorded(
  start: Buffer,
  stream: AsyncIterable<Buffer>,
  keep: (body: Buffer | undefined) => Promise<void>,
): AsyncGenerator<Buffer> {
  const chunks = [start];
  let bytes = start.length;
  for await (const chunk of stream) {
    bytes += chunk.length;
    if (bytes <= MAX_KEPT_BYTES) chunks.push(chunk);
    yield chunk;
  }
  await keep(bytes <= MAX_KEPT_BYTES ? Buffer.concat(chunks) : undefined);
}
