import type { Authorize } from '../../access/access.ts';
import type { Service } from '../../config/schema.ts';
import type { Grant, Scope, Send } from '../../http/call.ts';
import { messageOf } from '../../http/errors.ts';
import type { HeaderList } from '../../http/headers.ts';
import type { Trace } from '../../http/trace.ts';
import { isBelow, parametersOf, pathOf, uriOf, withoutTrailingSlash } from '../../http/uri.ts';
import { backoff, sleep } from '../../ports/clock.ts';
import type { Journal } from '../../ports/lease.ts';
import type { Log } from '../../ports/log.ts';
import type { Store } from '../../ports/store.ts';
import type { Router } from '../../routing/router.ts';
import { retire } from '../journal/generations.ts';
import { remaindersOf, type Undo, type Write } from '../journal/record.ts';
import type { WriteLog } from '../journal/write-log.ts';
import type { Remainder } from '../step.ts';
import { NotUndone, ResourceClient, type SendUndo } from './resource-client.ts';
import { overlaid } from './snapshot.ts';
import { undoOnce } from './undo.ts';

export interface UnitPorts extends Journal {
  /** Straight to the services: nothing that it sends is an inclusion or an expansion. */
  readonly send: Send;
  readonly router: Router;
  /** The store `stats`, which also holds small records that expire. */
  readonly stats: Store;
  readonly authorize?: Authorize | undefined;
  readonly log: Log;
}

interface Access {
  readonly headers: HeaderList;
  readonly query: string;
  readonly grant?: Grant | undefined;
  readonly trace?: Trace | undefined;
  /** Some of the query with which the resource was read is not known any more. */
  readonly lacksQuery?: boolean | undefined;
}

export interface Rollback {
  readonly log: WriteLog;
  readonly scope: Scope;
  readonly deadline: number;
  /** What authorises a call to this service for the undoing of a write. It may reject. */
  accessFor(write: Write, service: Service | undefined): Promise<Access>;
  /** Try again even what has been given up on. */
  readonly insist?: boolean;
}

const ATTEMPTS = 4;
const [FIRST_RETRY_MS, MAX_RETRY_MS] = [60_000, 3_600_000];

/** Undoing goes on whether or not anyone waits for it. */
const NEVER_ABORTED = new AbortController().signal;

/** Undoes a unit's writes, newest first, and settles its record. Resolves to what may remain. */
export async function rollBack(rollback: Rollback, ports: UnitPorts): Promise<Remainder[]> {
  const { log, deadline, insist } = rollback;
  const { lease } = log;
  const { record } = lease;
  const { clock } = ports;
  const fields = { requestId: record.requestId, unitId: record.id };
  const journalFailed = (error: unknown): void =>
    ports.log('error', 'journal failed', { ...fields, error: messageOf(error) });
  for (const write of log.writes.slice(0, -1)) write.isFollowed = true;

  const due = log.writes.filter((write) => write.undo && (insist || !write.final));
  for (let write = due.pop(); write?.undo && (await lease.isHeld()); write = due.pop()) {
    // A service that hangs gets only its share of the time, and leaves the rest to the others.
    const until = clock.now() + (deadline - clock.now()) / Math.min(due.length + 1, 3);
    ignoreBefore(write, write.undo.reading.ignored, log);
    try {
      const known = log.writes;
      await settle(write, await undo(write, write.undo, until, rollback, ports), log);
      for (const { key } of known.filter((one) => one.key && !log.writes.includes(one)))
        if (key) await retire(ports.stats, clock, key).catch(journalFailed);
    } catch (error) {
      write.problem = messageOf(error);
      write.final ||= error instanceof NotUndone && error.retry === 'final';
      write.isOvertaken = error instanceof NotUndone && error.isOvertaken;
      await log.save(write).catch(() => {});
    }
  }

  const remaining = remaindersOf(log.writes);
  if (remaining.length > 0) {
    ports.log('error', 'rollback incomplete', { ...fields, remaining });
    record.state = 'stuck';
    record.retryAt = clock.now() + backoff(clock, record.attempts++, FIRST_RETRY_MS, MAX_RETRY_MS);
  }
  await (remaining.length > 0 ? lease.release() : log.finish()).catch(journalFailed);
  await lease.close();
  return remaining;
}

async function undo(
  write: Write,
  plan: Undo,
  until: number,
  { log, scope, accessFor }: Rollback,
  { send, router, clock }: UnitPorts,
): Promise<readonly string[]> {
  const { resource = '' } = write;
  const later = log.writes.filter(({ index }) => index > write.index);
  const dependant =
    plan.kind === 'delete' && later.find(({ isOvertaken, refersTo }) => isOvertaken && refersTo.includes(write.index));
  if (dependant)
    throw new NotUndone(
      `it is kept, as deleting it could take ${dependant.part} along, which someone else has changed`,
      'final',
      true,
    );

  const serviceFor = (method: string, uri: string): Service | undefined => {
    const service = router(method, uri)?.service;
    if (method === 'GET' || service?.name === write.service) return service;
    throw new NotUndone(`the routes to undo it do not lead to service "${write.service}"`, 'later');
  };
  const target =
    plan.kind === 'call' ? serviceFor(plan.method, plan.uri) : serviceFor(plan.kind.toUpperCase(), resource);

  let deadline = until;
  const sendUndo: SendUndo = async (method, own, more, body) => {
    const { headers, query, grant, trace } = await accessFor(write, serviceFor(method, own));
    // A POST, such as a refund, takes effect as often as it arrives.
    const isOnce = plan.kind === 'call' && method === 'POST';
    if (isOnce && plan.isSent)
      throw new NotUndone('the POST to undo it may have arrived, and is not sent again', 'final');
    if (isOnce) await markSent(plan, () => log.save(write));
    if (!(await log.lease.isHeld())) throw new NotUndone('recovery has taken the unit over', 'later');
    const uri = uriOf(pathOf(own), [...parametersOf(query), ...parametersOf(own)]);
    const reply = await send(
      { method, uri, headers: overlaid(headers, more), body, deadline, scope, grant, trace, role: 'undo' },
      NEVER_ABORTED,
    );
    const isRefused = reply.fault
      ? reply.fault.outcome !== 'unknown'
      : reply.status === 503 || (reply.status >= 400 && reply.status < 500);
    if (isOnce && isRefused) plan.isSent = false;
    return reply;
  };

  const client = new ResourceClient(resource, plan.reading, sendUndo);
  const preconditions = {
    isFollowed: write.isFollowed ?? false,
    own: plan.kind === 'delete' ? later.filter((other) => isOn(other, resource)).flatMap(tracesOf) : [],
    lacksQuery: (await accessFor(write, target)).lacksQuery ?? false,
  };
  for (let attempt = 1; ; attempt++) {
    const isLast = attempt === ATTEMPTS || (plan.kind === 'call' && plan.method === 'POST');
    deadline = isLast ? until : clock.now() + (until - clock.now()) / 2;
    try {
      return await undoOnce(plan, client, preconditions);
    } catch (error) {
      const wait = backoff(clock, attempt - 1, 100, 2000);
      if (!(error instanceof NotUndone && error.retry === 'soon' && attempt < ATTEMPTS && clock.now() + wait < until))
        throw error;
      await sleep(clock, wait);
    }
  }
}

async function markSent(plan: Undo & { kind: 'call' }, save: () => Promise<void>): Promise<void> {
  plan.isSent = true;
  await save().catch((error: unknown) => {
    plan.isSent = false;
    throw error;
  });
}

/** The digests of what a write sent, and of what changed along with that. */
function tracesOf({ sent, undo }: Write): Write['sent'] {
  if (!undo || !('fields' in undo) || undo.left.basis !== 'get') return sent;
  const left = new Map(undo.left.digests);
  const changed = undo.was.filter(([name, digest]) => digest !== (left.get(name) ?? ''));
  return [...sent, ...changed.map(([name]) => [name, left.get(name) ?? ''] as const)];
}

const isOn = (write: Write, resource: string | undefined): boolean =>
  resource !== undefined && withoutTrailingSlash(write.resource ?? '') === withoutTrailingSlash(resource);

/** Fields that move by themselves at one write must not pass for someone else's change when an earlier one is undone. */
function ignoreBefore(later: Write, names: readonly string[], log: WriteLog): void {
  for (const write of log.writes) {
    const { index, undo } = write;
    if (!undo || index >= later.index || !isOn(write, later.resource)) continue;
    const known = new Set([...undo.reading.ignored, ...('fields' in undo ? undo.fields : [])]);
    undo.reading.ignored.push(...names.filter((name) => !known.has(name)));
  }
}

/** Takes an undone write out of the journal, and tells the earlier ones what it and its undo did to their resources. */
async function settle(undone: Write, moved: readonly string[], log: WriteLog): Promise<void> {
  const earlier = log.writes.filter(({ index }) => index < undone.index);
  ignoreBefore(undone, moved, log);
  const touched = earlier.findLast(
    (write) => isOn(write, undone.resource) || isBelow(undone.path, write.resource ?? undone.path),
  );
  // A later change that could not be undone is gone all the same once its resource is deleted.
  const gone =
    undone.undo?.kind === 'delete'
      ? log.writes.filter((write) => write.index > undone.index && write.undo && isOn(write, undone.resource))
      : [];
  // The undo stands, whatever becomes of its record.
  await Promise.allSettled([touched && log.save(touched), ...[undone, ...gone].map((write) => log.remove(write))]);
}
