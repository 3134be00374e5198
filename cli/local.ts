import { defaultConfigPath, readConfig } from '../adapters/config-file.ts';
import { parseConfig } from '../core/config/parse.ts';
import type { Config } from '../core/config/schema.ts';
import { messageOf } from '../core/http/errors.ts';
import { type Flags, UsageError } from './command.ts';

export const DEFAULT_DATA_DIR = '.sheaf';

/** The flags of every command that works with a gateway on this machine. */
export const LOCAL_FLAGS = {
  upstream: ['URL', 'Send every path to this one service, without a config'],
  config: ['FILE', 'The config, in YAML or JSON (default: $SHEAF_CONFIG, or sheaf.yml)'],
  'data-dir': ['FOLDER', `Where the journal and managed services are kept (default: ${DEFAULT_DATA_DIR})`],
} as const;

export type LocalFlag = keyof typeof LOCAL_FLAGS;

export function configOf({ upstream, config }: Flags<LocalFlag>): Config {
  if (upstream === undefined) return readConfig(config ?? defaultConfigPath());
  if (config !== undefined) throw new UsageError('give --upstream or --config, not both');
  try {
    return parseConfig({
      services: [{ name: 'upstream', url: upstream, routes: [{ prefix: '/' }] }],
      console: true,
      jobs: true,
    });
  } catch (error) {
    throw new UsageError(messageOf(error).replace('services[0].url:', '--upstream'));
  }
}
