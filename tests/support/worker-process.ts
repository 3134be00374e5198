import { join } from 'node:path';
import { fileBlobs } from '../../adapters/blobs/files.ts';
import { systemClock as clock } from '../../adapters/clock.ts';
import { fileStores } from '../../adapters/store/files.ts';
import { parseConfig } from '../../core/config/parse.ts';
import { jobWorker } from '../../handlers/worker.ts';

// A program: a worker on the files in a folder, whose queue is its parent process.

const [folder, config] = process.argv.slice(2);
const stores = fileStores(folder);
const queue = { send: async (message, delayMs = 0) => void process.send({ message, delayMs }) };
const ports = { store: stores('jobs'), blobs: fileBlobs(join(folder, 'blobs')), queue, clock };
const worker = jobWorker(
  { config: parseConfig(JSON.parse(config)), stores, jobs: async () => ports, log() {}, metrics() {} },
  async () => 'plum',
);
process.on('message', (message) => worker(message, Date.now() + 900_000, new AbortController().signal));
process.on('disconnect', () => process.exit());
process.send({ isReady: true });
