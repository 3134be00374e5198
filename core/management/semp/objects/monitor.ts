import * as v from 'valibot';
import { attribute } from '../../../config/attribute.ts';
import { type Listed, listUnits } from '../../../unit/journal/listing.ts';
import { remaindersOf } from '../../../unit/journal/record.ts';
import { addCounts, type Counts, NO_COUNTS } from '../../state/counters.ts';
import type { Kind, Values } from '../kind.ts';
import * as config from './config.ts';

const reading = (schema: v.GenericSchema, description: string): v.GenericSchema =>
  attribute(v.optional(schema), description, { readOnly: true });
const count = v.pipe(v.number(), v.integer());

// biome-ignore format: one attribute to a line
const counterAttributes = {
  callCount: reading(count, 'Calls, whatever their outcome.'),
  errorCount: reading(count, "Calls that ended in a 5xx status, the service's or Sheaf's own."),
  clientErrorCount: reading(count, 'Calls that the service answered with a 4xx status.'),
  timeoutCount: reading(count, 'Calls that timed out.'),
  neverSentCount: reading(count, 'Calls that Sheaf could not send.'),
  averageLatencyMs: reading(v.number(), 'The mean duration of the calls that were sent.'),
  maxLatencyMs: reading(v.number(), 'The longest duration.'),
};

const withCounts = (object: Values, { totalLatencyMs, ...counts }: Counts = NO_COUNTS): Values => ({
  ...object,
  ...counts,
  averageLatencyMs: Math.round((10 * totalLatencyMs) / Math.max(1, counts.callCount - counts.neverSentCount)) / 10,
});

const routes: Kind = {
  ...config.routes,
  store: undefined,
  attributes: { ...config.routes.attributes, ...counterAttributes },
  async list(view, parent) {
    const rows = (await view.counters.read()).filter(({ service }) => service === parent?.name);
    const counts = new Map(rows.map((row) => [row.route, row.counts]));
    return (await config.routes.list(view, parent)).map((route) =>
      withCounts(route, counts.get(config.routes.keyOf(route))),
    );
  },
};

const { authValue: _, ...shown } = config.services.attributes;

export const services: Kind = {
  ...config.services,
  store: undefined,
  attributes: { ...shown, ...counterAttributes },
  children: [routes],
  async list(view) {
    const totals = new Map<unknown, Counts>();
    for (const { service, counts } of await view.counters.read())
      totals.set(service, addCounts(totals.get(service) ?? NO_COUNTS, counts));
    return (await config.services.list(view, undefined)).map((service) =>
      withCounts(service, totals.get(service.name)),
    );
  },
};

const remainder = v.partial(
  v.object({ part: v.string(), method: v.string(), uri: v.string(), resource: v.string(), problem: v.string() }),
);

export const units: Kind = {
  name: 'Unit',
  collection: 'units',
  // biome-ignore format: one attribute to a line
  attributes: {
    id: attribute(v.string(), 'The "unitId" of the reply and of the log.', { identifying: true }),
    state: reading(v.picklist(['running', 'abandoned', 'stuck', 'unreadable']), 'A running unit has a live owner, an abandoned one awaits recovery, and a stuck one has had an incomplete rollback.'),
    requestId: reading(v.string(), 'The request that began the unit.'),
    startTime: reading(v.string(), 'When it began.'),
    rollbackCount: reading(count, 'How many rollbacks have ended incomplete.'),
    remaining: reading(v.array(remainder), 'The writes that may be in effect.'),
  },
  keyOf: ({ id }) => String(id),
  list: async ({ journal, clock }) =>
    (await listUnits(journal)).units
      .filter(({ record }) => record?.state !== 'finished')
      .map((unit) => valuesOf(unit, clock.now())),
};

function valuesOf(unit: Listed, now: number): Values {
  if (!unit.record) return { id: unit.stored.key, state: 'unreadable', remaining: [{ problem: unit.problem }] };
  const { record, writes } = unit;
  return {
    id: record.id,
    state: record.leaseUntil > now ? 'running' : record.state === 'stuck' ? 'stuck' : 'abandoned',
    requestId: record.requestId,
    startTime: new Date(record.startedAt).toISOString(),
    rollbackCount: record.attempts,
    remaining: remaindersOf(writes),
  };
}
