import type { Kind } from './kind.ts';
import * as action from './objects/action.ts';
import * as config from './objects/config.ts';
import * as monitor from './objects/monitor.ts';

export const SEMP_VERSION = '2.0';

/** The three APIs, and the collections at the top of each. */
export const APIS: ReadonlyMap<string, readonly Kind[]> = new Map([
  ['config', [config.services]],
  ['monitor', [monitor.services, monitor.units]],
  ['action', [action.services, action.units]],
]);
