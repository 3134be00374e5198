import type { Service } from '../../config/schema.ts';
import { backgroundScope } from '../../http/call.ts';
import { messageOf } from '../../http/errors.ts';
import { type HeaderList, headerOf, withHeader } from '../../http/headers.ts';
import { Lease, LeaseLost } from '../../ports/lease.ts';
import type { Remainder } from '../step.ts';
import { type Rollback, rollBack, type UnitPorts } from '../undo/rollback.ts';
import { type Listed, listUnits, readUnit, removeAll, removeUnit } from './listing.ts';
import { remaindersOf, type Write, writesPrefix } from './record.ts';
import { WriteLog } from './write-log.ts';

export interface RecoveryPorts extends UnitPorts {
  /** The value of a service's `authHeader`, if it has one. */
  credentialOf(service: Service): Promise<string | undefined>;
}

export interface Sweep {
  readonly rolledBack: string[];
  /** By the unit's id: why each write may remain. */
  readonly stuck: Map<string, readonly Partial<Remainder>[]>;
  /** When the last lease that is still running ends, or 0. */
  leasedUntil: number;
}

/** How many units are rolled back at a time, so that one whose service hangs does not hold up the rest. */
const CONCURRENCY = 10;

/** Rolls back every unit that has no live owner. A stuck one waits for its next turn, unless `eager`. */
export async function sweep(ports: RecoveryPorts, deadline: number, eager = false): Promise<Sweep> {
  const { store, clock } = ports;
  const result: Sweep = { rolledBack: [], stuck: new Map(), leasedUntil: 0 };

  const visit = async (unit: Listed): Promise<void> => {
    const { key } = unit.stored;
    if (!unit.record) {
      result.stuck.set(key, [{ problem: unit.problem }]);
      return;
    }
    const { record, writes } = unit;
    if (record.leaseUntil > clock.now()) {
      result.leasedUntil = Math.max(result.leasedUntil, record.leaseUntil);
    } else if (record.state === 'finished') {
      await removeUnit(store, unit);
    } else {
      const mayBeUndone = writes.length === 0 || writes.some(({ undo, final }) => undo && !final);
      const isDue =
        clock.now() < deadline &&
        (record.state === 'running' || (mayBeUndone && (eager || record.retryAt <= clock.now())));
      const remaining = isDue ? await recover(unit, deadline, ports) : remaindersOf(writes);
      if (remaining?.length) result.stuck.set(key, remaining);
      else if (remaining && isDue) result.rolledBack.push(key);
    }
  };

  const { units, orphans } = await listUnits(store);
  const queue = units.values();
  const work = async (): Promise<void> => {
    // Trouble with one unit must not keep the others waiting.
    for (const unit of queue)
      await visit(unit).catch((error: unknown) => result.stuck.set(unit.stored.key, [{ problem: messageOf(error) }]));
  };
  await Promise.all(Array.from({ length: CONCURRENCY }, work));
  for (const [id, records] of orphans) if (!(await store.get(id))) await removeAll(store, records);
  return result;
}

/** Takes a unit over and rolls it back. Resolves to what remains, or to nothing if another was quicker to take it. */
export async function recover(
  unit: Listed,
  deadline: number,
  ports: RecoveryPorts,
  insist = false,
): Promise<Remainder[] | undefined> {
  const log = await takeOver(unit, ports);
  if (!log) return undefined;
  const { id, requestId } = log.lease.record;
  const scope = backgroundScope(requestId);
  const accessFor: Rollback['accessFor'] = async (write, service) => ({
    headers: await headersFor(write, service, ports),
    query: write.query,
    lacksQuery: write.hadMoreQuery,
  });
  const remaining = await rollBack({ log, scope, deadline, accessFor, insist }, ports);
  if (remaining.length === 0) ports.log('info', 'unit rolled back', { requestId, unitId: id });
  return remaining;
}

async function takeOver(unit: Listed, ports: RecoveryPorts): Promise<WriteLog | undefined> {
  if (!unit.record) return undefined;
  const { store } = ports;
  const { record, stored } = unit;
  const lease = new Lease(ports, record, stored.revision);
  try {
    // The lease's record replaces one of format 1, so the writes must have their own by then.
    if (JSON.parse(stored.value).version === 1) {
      const known = new Set(unit.storedWrites.map(({ key }) => key));
      for (const write of unit.writes) {
        const key = writesPrefix(record.id) + write.index;
        if (!known.has(key)) await store.put(key, JSON.stringify(write), undefined);
      }
    }
    await lease.save();
    // The last owner may have recorded more since the listing.
    const current = await readUnit(store, record.id);
    if (!current?.record) throw new Error(current?.problem ?? 'the record has gone');
    return new WriteLog(store, lease, current.writes, current.storedWrites);
  } catch (error) {
    await lease.close();
    if (error instanceof LeaseLost) return undefined;
    throw error;
  }
}

/** The journal holds no caller's credentials, so recovery shows the service's own, and to that service alone. */
async function headersFor(
  write: Write,
  service: Service | undefined,
  { credentialOf }: RecoveryPorts,
): Promise<HeaderList> {
  const headers = headerOf(write.headers, 'accept')
    ? write.headers
    : withHeader(write.headers, 'Accept', 'application/json');
  if (service?.name !== write.service || service.authHeader === undefined) return headers;
  return withHeader(headers, service.authHeader, await credentialOf(service));
}
