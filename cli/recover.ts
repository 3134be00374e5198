import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { secretKeyFrom } from '../adapters/secrets/secret-key.ts';
import { fileStores } from '../adapters/store/files.ts';
import { tableStores } from '../adapters/store/table.ts';
import { printable } from '../core/json/validation.ts';
import type { Log } from '../core/ports/log.ts';
import { sweep } from '../core/unit/journal/recovery.ts';
import { recoveryPorts } from '../handlers/recovery.ts';
import { sharedStateOf } from '../handlers/wiring/shared-state.ts';
import { type Command, UsageError } from './command.ts';
import { configOf, DEFAULT_DATA_DIR, LOCAL_FLAGS, type LocalFlag } from './local.ts';

const SWEEP_MS = 300_000;

/** What happened to each unit is printed at the end, so only trouble with the stores is passed on. */
const log: Log = (_, event, { error }) => {
  if (error) console.error(`sheaf: ${event}: ${error}`);
};

export const recover: Command<LocalFlag | 'table'> = {
  summary: 'Roll back the all-or-nothing writes whose gateway has died',
  usage: '[--upstream URL | --config FILE] [--data-dir FOLDER | --table NAME]',
  maxArguments: 0,
  flags: { ...LOCAL_FLAGS, table: ['NAME', "Use a deployment's DynamoDB table in place of a folder"] },

  async run(flags) {
    const { table, 'data-dir': dataDir = DEFAULT_DATA_DIR } = flags;
    const config = configOf(flags);
    if (table && flags['data-dir']) throw new UsageError('give --data-dir or --table, not both');
    if (flags['data-dir'] && !existsSync(dataDir)) throw new UsageError(`${dataDir}: no such folder`);
    const stores = table ? tableStores(table) : fileStores(dataDir);
    const ports = await recoveryPorts(
      sharedStateOf(config, stores, log),
      secretKeyFrom(table ? undefined : stores('keys')),
    );

    const first = await sweep(ports, Date.now() + SWEEP_MS, true);
    let last = first;
    // An owner that has only just died still has a lease. A live one will have renewed it by the end of the wait.
    if (first.leasedUntil > 0) {
      const wait = Math.max(0, first.leasedUntil - Date.now()) + 50;
      console.error(`Waiting ${Math.ceil(wait / 1000)} s for a lease to run out.`);
      await sleep(wait);
      last = await sweep(ports, Date.now() + SWEEP_MS);
    }

    const rolledBack = new Set([...first.rolledBack, ...last.rolledBack]);
    for (const id of rolledBack) console.log(`${id}: rolled back`);
    for (const [id, remaining] of last.stuck) {
      console.log(`${id}: incomplete`);
      for (const { method, uri, problem } of remaining)
        console.log(printable(`  ${method ? `${method} ${uri}: ` : ''}${problem}`));
    }
    console.log(`${rolledBack.size} rolled back, ${last.stuck.size} incomplete`);
    return last.stuck.size > 0 ? 1 : 0;
  },
};
