import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import * as v from 'valibot';
import { DIALECTS } from '../core/config/schema.ts';
import { warningsOf } from '../core/config/warnings.ts';
import { codeOf } from '../core/http/errors.ts';
import { printable, validate } from '../core/json/validation.ts';
import { type Command, integerFlag } from './command.ts';
import { configOf, DEFAULT_DATA_DIR, LOCAL_FLAGS, type LocalFlag } from './local.ts';
import { LocalServer, provideRuntime } from './local-server.ts';

export const serve: Command<LocalFlag | 'port' | 'host' | 'timeout' | 'disabled-dialects'> = {
  summary: 'Run the gateway on this machine',
  usage: '[--upstream URL | --config FILE] [FLAGS]',
  maxArguments: 0,
  flags: {
    ...LOCAL_FLAGS,
    port: ['NUMBER', 'The port to listen on; 0 picks a free one (default: 8080)'],
    host: ['ADDRESS', 'The address to listen on (default: 127.0.0.1)'],
    timeout: ['SECONDS', "How long one request may take, like a function's timeout (default: 900)"],
    'disabled-dialects': ['NAMES', `Pass these through to the service; any of ${DIALECTS.join(', ')}`],
  },

  async run(flags, _, all) {
    const { host = '127.0.0.1', 'data-dir': dataDir = DEFAULT_DATA_DIR } = flags;
    const port = integerFlag('port', flags.port ?? '8080', 0, 65_535);
    const timeoutMs = integerFlag('timeout', flags.timeout ?? '900', 1, 86_400) * 1000;
    const names = all('disabled-dialects')
      .flatMap((list) => list.split(','))
      .map((name) => name.trim());
    const disabled = names.map((name) => validate(v.picklist(DIALECTS), name, '--disabled-dialects'));
    const file = configOf(flags);
    const config = { ...file, disabledDialects: [...file.disabledDialects, ...disabled] };
    for (const warning of warningsOf(config)) console.error(printable(`sheaf: warning: ${warning}`));

    // Replies are copied into slices of this pool. With Node 20's 8 KB, every few calls would allocate another.
    Buffer.poolSize = 64 * 1024;
    provideRuntime();
    const { destinationOf, runBackgroundTasks } = (await import('./served-host.ts')).served(config, dataDir);
    const local = new LocalServer(destinationOf, timeoutMs);
    const stop = stopRequested();
    await once(local.server.listen(port, host), 'listening').catch((error: unknown) => {
      throw codeOf(error) === 'EADDRINUSE' ? new Error(`port ${port} is in use; choose another with --port`) : error;
    });
    // A server that listens on a port has an address of this kind.
    const address = local.server.address() as AddressInfo;
    const url = `http://${host.includes(':') ? `[${host}]` : host}:${address.port}`;
    console.log(`listening on ${url}`);
    // Standard output is the log, a line of JSON each from here on.
    if (config.console && process.stderr.isTTY) console.error(`console at ${url}/_sheaf/console`);

    const closed = new AbortController();
    const backgroundTasks = runBackgroundTasks(closed.signal);
    await stop;
    await local.close();
    closed.abort();
    await backgroundTasks;
    return 0;
  },
};

/** Resolves at the first SIGTERM or SIGINT. A second one finds no listener, and ends the process at once. */
const stopRequested = (): Promise<void> =>
  new Promise((resolve) => {
    const stop = (): void => {
      process.off('SIGTERM', stop).off('SIGINT', stop);
      resolve();
    };
    process.on('SIGTERM', stop).on('SIGINT', stop);
  });
