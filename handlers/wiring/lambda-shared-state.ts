import type { Context } from 'aws-lambda';
import { secretKeyFrom } from '../../adapters/secrets/secret-key.ts';
import { tableStores } from '../../adapters/store/table.ts';
import { embeddedMetrics } from '../../adapters/telemetry/embedded.ts';
import { stdoutLog as log } from '../../adapters/telemetry/log.ts';
import type { Config } from '../../core/config/schema.ts';
import { messageOf } from '../../core/http/errors.ts';
import { publishKey } from '../../core/jobs/sealing.ts';
import { removeExpiredJobs } from '../../core/jobs/sweep.ts';
import { withAdmin } from '../../core/management/semp/password.ts';
import { managementHandler } from '../management.ts';
import { recoverJobs, recoverUnits, recoveryPorts, removeExpired } from '../recovery.ts';
import type { Handler } from '../runtime/streaming.ts';
import { type SharedState, sharedStateOf } from './shared-state.ts';

/** A Lambda handler to run on a schedule. It resolves to the ids of the units that it rolled back, and of those that are stuck. */
export type RecoveryHandler = (event: unknown, context: Context) => Promise<{ rolledBack: string[]; stuck: string[] }>;

/** Left for the journal, after the last call to a service. */
const CLOSING_MS = 5000;

const onLambda = (config: Config): SharedState => sharedStateOf(config, tableStores(process.env.SHEAF_TABLE), log);

export function lambdaRecovery(config: Config): RecoveryHandler {
  const shared = onLambda(config);
  return async (_, context) => {
    const deadline = Date.now() + context.getRemainingTimeInMillis() - CLOSING_MS;
    // Trouble with one of these must not keep units from being rolled back.
    const upkeep = keepUp(config, shared).catch((error: unknown) =>
      log('error', 'recovery failed', { error: messageOf(error) }),
    );
    const { rolledBack, stuck } = await recoverUnits(
      await recoveryPorts(shared, secretKeyFrom()),
      embeddedMetrics(config),
      deadline,
    );
    await upkeep;
    const { state } = await shared.managed.recent();
    if (
      config.users.length === 0 &&
      !process.env.SHEAF_ADMIN_PASSWORD &&
      state.services.length + state.switches.length > 0
    )
      log('warn', 'managed config ignored', {
        error: 'the table has changes made through the management API, and a gateway without a user does not read them',
      });
    return { rolledBack, stuck: [...stuck.keys()] };
  };
}

/** Expired records are never served, and finding them means reading them all, so that is done only now and then. */
const EXPIRY_EVERY_MS = 3_600_000;
let expiredAt = 0;

async function keepUp(config: Config, shared: SharedState): Promise<void> {
  const jobs = config.jobs ? (await import('./lambda-jobs.ts')).lambdaJobs(shared.stores) : undefined;
  if (jobs) await recoverJobs(jobs, embeddedMetrics(config));
  if (Date.now() - expiredAt < EXPIRY_EVERY_MS) return;
  expiredAt = Date.now();
  await removeExpired(config, shared);
  if (jobs?.secretKey) await publishKey(jobs, jobs.secretKey);
  if (jobs) await removeExpiredJobs(jobs);
}

export function lambdaManagement(config: Config): Handler {
  const { users } = withAdmin(config, process.env.SHEAF_ADMIN_PASSWORD);
  return managementHandler(users, onLambda(config), secretKeyFrom(), process.env.SHEAF_AUTH === 'none');
}
