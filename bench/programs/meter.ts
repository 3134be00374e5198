import { promises } from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';

// Preloaded into each process that is measured, which then tells its parent what it has used.

export interface Reading {
  readonly cpuUs: number;
  readonly peakResidentBytes: number;
  readonly heapBytes: number;
  readonly sockets: number;
  /** Each write of a record or a blob in a data folder ends with one. */
  readonly renames: number;
}

let renames = 0;
const { rename } = promises;
promises.rename = (from, to) => {
  renames++;
  return rename(from, to);
};
syncBuiltinESMExports();

// Or the report would look up the name of every socket's address.
Object.assign(process.report, { excludeNetwork: true });

process.on('message', async (request) => {
  // Buffers are freed in the background, some time after the collection that finds them dead.
  for (let round = 0; request === 'collect' && round < 3; round++) {
    globalThis.gc?.();
    await new Promise((resolve) => setTimeout(resolve, 100));
  }
  const { user, system } = process.cpuUsage();
  const { heapUsed, external } = process.memoryUsage();
  const reading: Reading = {
    cpuUs: user + system,
    renames,
    peakResidentBytes: process.resourceUsage().maxRSS * 1024,
    heapBytes: heapUsed + external,
    // The report has idle sockets too, which are missing from the list of active resources.
    sockets:
      request === 'collect'
        ? Object(process.report.getReport()).libuv.filter(({ type }: { type: string }) => type === 'tcp').length
        : 0,
  };
  process.send?.(reading);
});
process.on('disconnect', () => process.exit());
process.channel?.unref();
