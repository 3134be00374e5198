import type { Access } from '../access/access.ts';
import type { Config } from '../config/schema.ts';
import type { Send } from '../http/call.ts';
import type { Clock } from '../ports/clock.ts';
import type { Log } from '../ports/log.ts';
import type { Router } from '../routing/router.ts';
import type { RunUnit } from '../unit/step.ts';

/** The path that every call takes under one config, be it a batch's or a job's. */
export interface Pipeline {
  readonly config: Config;
  readonly send: Send;
  readonly runUnit: RunUnit;
  readonly router: Router;
  /** If the config has an authorizer or a quota. */
  readonly access: Access | undefined;
  readonly clock: Clock;
  readonly log: Log;
}
