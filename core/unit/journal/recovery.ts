import type { Service } from '../../config/schema.ts';
import type { Scope } from '../../http/call.ts';
import { messageOf } from '../../http/errors.ts';
import { type HeaderList, headerOf, withHeader } from '../../http/headers.ts';
import { newRequestStats } from '../../http/request-stats.ts';
import type { Store, Stored } from '../../ports/store.ts';
import type { Router } from '../../routing/router.ts';
import { Semaphore } from '../../scheduling/semaphore.ts';
import type { Remainder } from '../step.ts';
import { rollBack, type UnitPorts } from '../undo/rollback.ts';
import type { Preconditions } from '../undo/undo.ts';
import { Lease, LeaseLost } from './lease.ts';
import { readRecord, remaindersOf, type UnitRecord, type Write } from './record.ts';

export interface RecoveryPorts extends UnitPorts {
  readonly router: Router;
  /** The value of a service's `authHeader`, if it has one. */
  credentialOf(service: Service): Promise<string | undefined>;
}

/** A record in the journal. One that this release cannot read is listed all the same, with the reason. */
export type Listed = { readonly stored: Stored } & (
  | { readonly record: UnitRecord }
  | { readonly record?: undefined; readonly problem: string }
);

export function listed(stored: Stored): Listed {
  try {
    return { stored, record: readRecord(stored.value) };
  } catch (error) {
    return { stored, problem: messageOf(error) };
  }
}

export const listUnits = async (store: Store): Promise<Listed[]> => (await store.list()).map(listed);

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
    const { key, revision } = unit.stored;
    const { record } = unit;
    if (!record) {
      result.stuck.set(key, [{ problem: unit.problem }]);
    } else if (record.leaseUntil > clock.now()) {
      result.leasedUntil = Math.max(result.leasedUntil, record.leaseUntil);
    } else if (record.state === 'finished') {
      await store.remove(key, revision);
    } else {
      const hasHope = record.writes.some(({ undo, final }) => undo && !final);
      const isDue =
        clock.now() < deadline && (record.state === 'running' || (hasHope && (eager || record.retryAt <= clock.now())));
      const remaining = isDue ? await recover(record, revision, deadline, ports) : remaindersOf(record);
      if (remaining?.length) result.stuck.set(key, remaining);
      else if (remaining && isDue) result.rolledBack.push(key);
    }
  };

  const units = (await listUnits(store)).values();
  const work = async (): Promise<void> => {
    for (const unit of units) await visit(unit);
  };
  await Promise.all(Array.from({ length: CONCURRENCY }, work));
  return result;
}

/** Takes a unit over and rolls it back. Resolves to what remains, or to nothing if another was quicker to take it. */
export async function recover(
  record: UnitRecord,
  revision: string,
  deadline: number,
  ports: RecoveryPorts,
  insist = false,
): Promise<Remainder[] | undefined> {
  const lease = new Lease(ports, record, revision);
  try {
    await lease.save();
  } catch (error) {
    if (error instanceof LeaseLost) return undefined;
    throw error;
  }
  const scope: Scope = {
    id: record.requestId,
    base: 'https://localhost',
    caller: {},
    maxResponseBytes: Infinity,
    semaphore: new Semaphore(Infinity),
    stats: newRequestStats(),
    unfinished: [],
  };
  const accessFor = async (write: Write) => ({ headers: await headersFor(write, ports), query: write.query });
  // By now the id may have gone to another, and without the caller's headers the address may mean another tenant's.
  const preconditionsOf = ({ resource = '', service, hadMoreQuery = false }: Write): Preconditions => ({
    identity: ports.router('GET', resource)?.service.name === service,
    variant: hadMoreQuery,
  });
  const remaining = await rollBack({ lease, scope, deadline, accessFor, insist, preconditionsOf }, ports);
  if (remaining.length === 0) ports.log('info', 'unit rolled back', { requestId: record.requestId, unitId: record.id });
  return remaining;
}

/** The journal holds no caller's credentials, so recovery shows the service's own, and to that service alone. */
async function headersFor(
  { service: name, resource = '', undo, headers: kept }: Write,
  { router, credentialOf }: RecoveryPorts,
): Promise<HeaderList> {
  const methods = undo?.kind === 'delete' ? ['DELETE'] : ['GET', 'PATCH', 'PUT'];
  const [service, ...others] = new Set(methods.flatMap((method) => router(method, resource)?.service ?? []));
  if (service?.name !== name || others.length > 0)
    throw new Error(`the routes to undo it do not lead to service "${name}" alone`);
  const value = await credentialOf(service);
  const headers = headerOf(kept, 'accept') ? kept : withHeader(kept, 'Accept', 'application/json');
  return service.authHeader === undefined ? headers : withHeader(headers, service.authHeader, value);
}
