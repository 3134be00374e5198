import * as v from 'valibot';
import { routeKey } from '../../config/route-key.ts';
import type { RequestStats } from '../../http/request-stats.ts';
import type { Clock } from '../../ports/clock.ts';
import type { Store } from '../../ports/store.ts';
import { readStored } from '../../ports/stored-format.ts';

const counts = v.object({
  callCount: v.number(),
  errorCount: v.number(),
  clientErrorCount: v.number(),
  timeoutCount: v.number(),
  neverSentCount: v.number(),
  totalLatencyMs: v.number(),
  maxLatencyMs: v.number(),
});
const shard = v.object({
  version: v.literal(1),
  rows: v.array(v.object({ service: v.string(), route: v.string(), counts })),
});

export type Counts = v.InferOutput<typeof counts>;
export type Row = v.InferOutput<typeof shard>['rows'][number];

export const NO_COUNTS: Counts = {
  callCount: 0,
  errorCount: 0,
  clientErrorCount: 0,
  timeoutCount: 0,
  neverSentCount: 0,
  totalLatencyMs: 0,
  maxLatencyMs: 0,
};

export const addCounts = (a: Counts, b: Counts): Counts => ({
  callCount: a.callCount + b.callCount,
  errorCount: a.errorCount + b.errorCount,
  clientErrorCount: a.clientErrorCount + b.clientErrorCount,
  timeoutCount: a.timeoutCount + b.timeoutCount,
  neverSentCount: a.neverSentCount + b.neverSentCount,
  totalLatencyMs: a.totalLatencyMs + b.totalLatencyMs,
  maxLatencyMs: Math.max(a.maxLatencyMs, b.maxLatencyMs),
});

/** One row for each route. */
function summed(rows: readonly Row[]): Row[] {
  const sums = new Map<string, Row>();
  for (const row of rows) {
    const key = `${row.service} ${row.route}`;
    sums.set(key, { ...row, counts: addCounts(sums.get(key)?.counts ?? NO_COUNTS, row.counts) });
  }
  return [...sums.values()];
}

/** Instances add to one of this many records, picked by chance, so that they seldom get in each other's way. */
const SHARDS = 16;
const ATTEMPTS = 3;

const rowsIn = (text: string | undefined): Row[] =>
  text === undefined ? [] : readStored(shard, text, 'a record of counters').rows;

/** The counters that the management API shows, summed over all gateway instances. */
export class Counters {
  readonly #store: Store;
  readonly #clock: Clock;
  #unsaved: Row[] = [];
  #saving: Promise<unknown> = Promise.resolve();

  constructor(store: Store, clock: Clock) {
    this.#store = store;
    this.#clock = clock;
  }

  add({ routes }: RequestStats): void {
    const rows = [...routes].map(([{ service, route }, { calls, latenciesMs }]): Row => {
      const errorCount = calls.server_error + calls.never_sent + calls.timeout + calls.broken;
      return {
        service: service.name,
        route: routeKey(route),
        counts: {
          callCount: calls.ok + calls.client_error + calls.abandoned + errorCount,
          errorCount,
          clientErrorCount: calls.client_error,
          timeoutCount: calls.timeout,
          neverSentCount: calls.never_sent,
          totalLatencyMs: latenciesMs.reduce((sum, ms) => sum + ms, 0),
          maxLatencyMs: latenciesMs.reduce((most, ms) => Math.max(most, ms), 0),
        },
      };
    });
    if (rows.length > 0) this.#unsaved = summed([...this.#unsaved, ...rows]);
  }

  /** What cannot be stored now stays in memory for the next time. */
  save(): Promise<void> {
    const saving = this.#saving.then(async () => {
      let rows = this.#unsaved.splice(0);
      try {
        for (let attempt = 0; rows.length > 0 && attempt < ATTEMPTS; attempt++) {
          if (
            await this.#edit(`shard-${Math.floor(this.#clock.random() * SHARDS)}`, (stored) =>
              summed([...stored, ...rows]),
            )
          )
            rows = [];
        }
      } finally {
        this.#unsaved = summed([...this.#unsaved, ...rows]);
      }
    });
    this.#saving = saving.catch(() => {});
    return saving;
  }

  async read(): Promise<Row[]> {
    await this.save();
    return summed((await this.#store.list('shard-')).flatMap(({ value }) => rowsIn(value)));
  }

  /** Of a service, or of just one of its routes. */
  async clear(service: string, route?: string): Promise<void> {
    const isKept = (row: Row): boolean => row.service !== service || (route !== undefined && row.route !== route);
    await this.save();
    for (const { key } of await this.#store.list('shard-')) {
      while (!(await this.#edit(key, (stored) => stored.filter(isKept))));
    }
  }

  async #edit(key: string, edit: (stored: Row[]) => Row[]): Promise<boolean> {
    const stored = await this.#store.get(key);
    const text = JSON.stringify({ version: 1, rows: edit(rowsIn(stored?.value)) });
    return (await this.#store.put(key, text, stored?.revision)) !== undefined;
  }
}
