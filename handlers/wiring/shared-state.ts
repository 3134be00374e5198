import { systemClock } from '../../adapters/clock.ts';
import type { Config } from '../../core/config/schema.ts';
import { messageOf } from '../../core/http/errors.ts';
import type { RequestStats } from '../../core/http/request-stats.ts';
import { ManagedConfig } from '../../core/management/state/config.ts';
import { Counters } from '../../core/management/state/counters.ts';
import type { Log } from '../../core/ports/log.ts';
import type { Stores } from '../../core/ports/store.ts';

/** What the gateway, recovery and the management API share through the stores. */
export interface SharedState {
  readonly managed: ManagedConfig;
  readonly counters: Counters;
  readonly stores: Stores;
  readonly log: Log;
}

export const sharedStateOf = (config: Config, stores: Stores, log: Log): SharedState => ({
  managed: new ManagedConfig(config, stores('config'), systemClock, log),
  counters: new Counters(stores('stats'), systemClock),
  stores,
  log,
});

/** Counters that cannot be stored stay in memory, so a failure is only logged. */
export const saveCounters = ({ counters, log }: SharedState): Promise<void> =>
  counters.save().catch((error: unknown) => log('warn', 'counters not stored', { error: messageOf(error) }));

const SAVE_EVERY_MS = 3000;

/**
 * Counts for a function, which is frozen between requests: a write that is due is waited for at the end of one. What an
 * instance has counted since its last write is lost if Lambda ends it before it runs again.
 */
export function countingNowAndThen(shared: SharedState): (stats: RequestStats) => Promise<void> {
  let [dueAt, saving] = [0, Promise.resolve()];
  let timer: NodeJS.Timeout | undefined;
  const save = (): void => {
    clearTimeout(timer);
    [dueAt, saving, timer] = [Date.now() + SAVE_EVERY_MS, saveCounters(shared), undefined];
  };
  return (stats) => {
    shared.counters.add(stats);
    if (Date.now() >= dueAt) save();
    else timer ??= setTimeout(save, dueAt - Date.now()).unref();
    return saving;
  };
}
