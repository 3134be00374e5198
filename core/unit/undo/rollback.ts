import { type Call, NO_BODY, type Reply, type Scope, type Send } from '../../http/call.ts';
import { messageOf } from '../../http/errors.ts';
import { type HeaderList, headerOf } from '../../http/headers.ts';
import { isBelow, pathOf } from '../../http/uri.ts';
import { backoff, sleep } from '../../ports/clock.ts';
import type { Log } from '../../ports/log.ts';
import type { Journal, Lease } from '../journal/lease.ts';
import { remaindersOf, type Write } from '../journal/record.ts';
import type { Remainder } from '../step.ts';
import { NotUndone, type Preconditions, type ToResource, undoOnce } from './undo.ts';

export interface UnitPorts extends Journal {
  /** Straight to the services: nothing that it sends is an inclusion or an expansion. */
  readonly send: Send;
  readonly log: Log;
}

export interface Rollback {
  readonly lease: Lease;
  readonly scope: Scope;
  readonly deadline: number;
  /** The headers and query that authorise the undoing of a write. It may reject. */
  accessFor(write: Write): Promise<{ readonly headers: HeaderList; readonly query: string }>;
  /** What must be checked first, as it cannot be taken for granted. */
  preconditionsOf?(write: Write): Preconditions;
  /** Try again even what has been given up on. */
  readonly insist?: boolean;
}

const ATTEMPTS = 4;
const [FIRST_RETRY_MS, MAX_RETRY_MS] = [60_000, 3_600_000];

/** Undoing goes on whether or not anyone waits for it. */
const NEVER_ABORTED = new AbortController().signal;

/** Undoes a unit's writes, newest first, and settles its record. Resolves to what may remain. */
export async function rollBack(rollback: Rollback, ports: UnitPorts): Promise<Remainder[]> {
  const { lease, deadline, insist } = rollback;
  const { record } = lease;
  const { clock, log } = ports;

  const due = record.writes.filter((write) => write.undo && (insist || !write.final));
  for (let write = due.pop(); write && (await lease.isHeld()); write = due.pop()) {
    // A service that hangs gets only its share of the time, and leaves the rest to the others.
    const until = clock.now() + (deadline - clock.now()) / Math.min(due.length + 1, 3);
    try {
      const etag = await undo(write, until, rollback, ports);
      record.writes = record.writes.filter((other) => other !== write && !isGoneWith(other, write, due));
      passEtagBack(write, etag, due);
    } catch (error) {
      write.problem = messageOf(error);
      write.final ||= error instanceof NotUndone && error.retry === 'final';
    }
    await lease.save().catch(() => {});
  }

  const remaining = remaindersOf(record);
  const fields = { requestId: record.requestId, unitId: record.id };
  if (remaining.length > 0) {
    log('error', 'rollback incomplete', { ...fields, remaining });
    record.state = 'stuck';
    record.retryAt = clock.now() + backoff(clock, record.attempts++, FIRST_RETRY_MS, MAX_RETRY_MS);
  }
  await (remaining.length > 0 ? lease.release() : lease.finish()).catch((error: unknown) =>
    log('error', 'journal failed', { ...fields, error: messageOf(error) }),
  );
  await lease.close();
  return remaining;
}

async function undo(
  write: Write,
  until: number,
  { lease, scope, accessFor, preconditionsOf }: Rollback,
  { send, clock }: UnitPorts,
): Promise<string | undefined> {
  if (!write.undo) return undefined;
  const { headers, query } = await accessFor(write);
  // A change that the unit itself may have made is no sign of someone else.
  const isDisturbed = lease.record.writes.some((other) => other !== write && touches(other, write));
  const plan = write.undo.kind === 'delete' && isDisturbed ? { ...write.undo, marks: [], etag: undefined } : write.undo;
  let { resource: path = '' } = write;
  for (let attempt = 1; ; attempt++) {
    const deadline = attempt === ATTEMPTS ? until : clock.now() + (until - clock.now()) / 2;
    const toResource: ToResource = async (method, more = [], body = NO_BODY) => {
      if (!(await lease.isHeld())) throw new NotUndone('recovery has taken the unit over', 'later');
      const call: Call = {
        method,
        uri: path + query,
        headers: [...headers, ...more],
        body,
        deadline,
        scope,
        role: 'undo',
      };
      const reply = await send(call, NEVER_ABORTED);
      if (!addsSlash(reply, path)) return reply;
      path += '/';
      return toResource(method, more, body);
    };
    try {
      return await undoOnce(plan, toResource, preconditionsOf?.(write));
    } catch (error) {
      const wait = backoff(clock, attempt - 1, 100, 2000);
      const worthIt =
        error instanceof NotUndone && error.retry === 'soon' && attempt < ATTEMPTS && clock.now() + wait < until;
      if (!worthIt) throw error;
      await sleep(clock, wait);
    }
  }
}

/** Django, for one, redirects to the same path with a slash at its end. */
const addsSlash = ({ status, headers }: Reply, path: string): boolean =>
  [301, 307, 308].includes(status) && pathOf(headerOf(headers, 'location') ?? '').endsWith(`${path}/`);

/** A later change that could not be undone is gone all the same once its resource is deleted. */
const isGoneWith = (change: Write, undone: Write, earlier: readonly Write[]): boolean =>
  undone.undo?.kind === 'delete' &&
  change.undo !== undefined &&
  change.resource === undone.resource &&
  !earlier.includes(change);

const touches = ({ path }: Write, { resource }: Write): boolean =>
  resource !== undefined && (path === resource || isBelow(path, resource));

/** A write and its undoing give the resource a new ETag, and may give its parents one. That is no one else's change. */
function passEtagBack(undone: Write, etag: string | undefined, earlier: readonly Write[]): void {
  const previous = earlier.findLast(({ resource }) => resource === undone.resource)?.undo;
  if (previous?.etag !== undefined && undone.undo?.kind !== 'delete' && previous.etag === undone.undo?.etagBefore)
    previous.etag = etag;
  for (const { undo, resource = '' } of earlier) {
    if (undo && isBelow(undone.path, resource)) undo.hadChildWritten = true;
  }
}
