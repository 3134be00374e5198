import type { Pipeline } from '../../batch/pipeline.ts';
import { backgroundScope, type Call, type Reply, type Scope } from '../../http/call.ts';
import { editHeaders, isRead } from '../../http/forwarding.ts';
import { withHeader } from '../../http/headers.ts';
import { fingerprintOf, keysIn, withDerivedKey } from '../../http/idempotency-key.ts';
import { isJsonType, mediaTypeOf } from '../../http/media-type.ts';
import { Scheduler } from '../../scheduling/scheduler.ts';
import { retryAfterMs } from '../../upstream/retry.ts';
import { MAX_WINDOW_DAYS } from '../names.ts';
import type { Caller } from '../sealing.ts';
import type { Line } from './line.ts';
import type { Pacer } from './pacer.ts';
import { Results, turnedAway } from './results.ts';

/** So many refusals in a row show that the caller's credential is no good any more. */
export const MAX_REFUSALS = 20;
const MAX_RESULT_BYTES = 16 * 1024 * 1024;
const MAX_ATTEMPTS = 5;
const DEFAULT_PAUSE_MS = 1000;
/** No job lasts longer, and a record cannot hold an infinite time. */
const MAX_PAUSE_MS = MAX_WINDOW_DAYS * 86_400_000;

/** A call that has gone out is seen through, or its outcome would be unknown. */
const NEVER_ABORTED = new AbortController().signal;

/** What lasts from one window of a lane to the next. */
export interface LaneState {
  readonly jobId: string;
  readonly caller: Caller;
  readonly concurrency: number;
  readonly pacer: Pacer;
  readonly deadline: number;
  /** How often a line has been turned away with a Retry-After, by its number. */
  attempts: Map<number, number>;
  refusals: number;
  /** No call starts before then. */
  notBefore: number;
  /** Whether a call that may take this long can start now. */
  mayStart(timeoutMs: number): boolean;
}

/** Up to 100 lines that one conditional write has claimed. */
export class Window {
  readonly scope: Scope;
  readonly calls: Call[];
  readonly #lines: readonly Line[];
  readonly #lane: LaneState;
  readonly #pipeline: Pipeline;

  constructor(lines: readonly Line[], lane: LaneState, pipeline: Pipeline) {
    const { headers, base, caller } = lane.caller;
    this.#lines = lines;
    this.#lane = lane;
    this.#pipeline = pipeline;
    const scope: Scope = { ...backgroundScope(lane.jobId), base, caller, sharedKeys: keysIn(headers) };
    scope.semaphore.limit = lane.concurrency;
    this.scope = scope;
    const typed = withHeader(headers, 'Content-Type', 'application/json');
    this.calls = lines.map(({ head: [number, , method, uri, edits], body }) => {
      const merged = editHeaders(body.length > 0 ? typed : headers, edits, pipeline.config.protectedHeaders);
      // Under a type of its own, such as text/csv, a string is the body's text.
      const isText = edits.length > 0 && body[0] === 0x22 && !isJsonType(mediaTypeOf(merged));
      const call = {
        method,
        uri,
        headers: merged,
        body: isText ? Buffer.from(JSON.parse(body.toString())) : body,
        deadline: lane.deadline,
        scope,
      };
      const fingerprint = fingerprintOf(call, `${lane.jobId} ${number}`);
      return fingerprint ? withDerivedKey(call, fingerprint) : call;
    });
  }

  /** `isInDoubt` if a worker that has fallen silent may have sent these lines. With `isHopeless`, none goes again. */
  async send({ isInDoubt = false, isHopeless = false } = {}): Promise<Results> {
    const [lane, { send, router, clock }] = [this.#lane, this.#pipeline];
    const results = new Results(lane.jobId);

    const run = async (index: number): Promise<void> => {
      const [line, call] = [this.#lines[index], this.calls[index]];
      if (!line || !call) return;
      const service = router(call.method, call.uri)?.service;
      const mayRepeat = isRead(call) || Boolean(service?.retryWrites);
      const doubt = (): void =>
        results.addError(
          line,
          'outcome_unknown',
          'outcome unknown: its worker stopped before it had saved the result, so it may have been sent; it was not sent again',
        );
      if (isHopeless || (isInDoubt && !mayRepeat)) return doubt();

      const mayStart = (): boolean =>
        lane.mayStart(service?.timeoutMs ?? 0) &&
        lane.refusals < MAX_REFUSALS &&
        lane.notBefore <= clock.now() &&
        results.bytes < MAX_RESULT_BYTES;
      const turn = mayStart() ? lane.pacer.turn(mayStart) : false;
      const reply = (turn === true || (await turn)) && (await send(call, NEVER_ABORTED));
      const wasSent = lane.attempts.has(line.head[0]);
      const isLast = reply && !this.#goesAgain(line, reply, mayRepeat);
      // Only its service's own answer settles a write in doubt. It must not end up as never sent.
      if (isInDoubt && !isRead(call) && (!isLast || reply.fault)) doubt();
      else if (!isLast) results.again.push(line.range);
      else if (wasSent && reply.fault?.outcome === 'never-sent')
        results.addError(line, ...turnedAway(reply.fault.message.replace('never sent: ', '')));
      else results.addReply(line, call, reply);
    };

    const { semaphore } = this.scope;
    await new Scheduler({ order: 'finished', semaphore, signal: NEVER_ABORTED, clock, run, weigh: () => 0 }, [
      ...this.#lines.keys(),
    ]).drained();
    return results;
  }

  /** Also notes what the reply asks of the whole lane. */
  #goesAgain({ head: [number] }: Line, reply: Reply, mayRepeat: boolean): boolean {
    const [lane, { clock }] = [this.#lane, this.#pipeline];
    const { status, fault } = reply;
    const isHeldBack =
      fault?.kind === 'circuitOpen' ||
      fault?.kind === 'busy' ||
      fault?.kind === 'overQuota' ||
      fault?.kind === 'notStarted';
    if (!isHeldBack && lane.refusals < MAX_REFUSALS)
      lane.refusals = status === 401 || fault?.kind === 'authorizerFailed' ? lane.refusals + 1 : 0;
    const pauseMs =
      status === 429 || status === 503 ? retryAfterMs(reply, clock.now()) || (isHeldBack ? DEFAULT_PAUSE_MS : 0) : 0;
    if (pauseMs > 0) lane.notBefore = Math.max(lane.notBefore, clock.now() + Math.min(pauseMs, MAX_PAUSE_MS));
    if (isHeldBack) return true;

    const attempts = (lane.attempts.get(number) ?? 0) + 1;
    const isRepeated = pauseMs > 0 && mayRepeat && attempts < MAX_ATTEMPTS;
    if (isRepeated) lane.attempts.set(number, attempts);
    else if (attempts > 1) lane.attempts.delete(number);
    return isRepeated;
  }
}
