import { request } from 'node:http';
import { join } from 'node:path';
import { fileBlobs } from '../adapters/blobs/files.ts';
import { systemClock as clock } from '../adapters/clock.ts';
import { fileStores } from '../adapters/store/files.ts';
import { parseConfig } from '../core/config/parse.ts';
import { jsonReply } from '../core/http/call.ts';
import type { Host } from '../handlers/wiring/host.ts';

export const secretKey = async (): Promise<string> => 'bench';

/** What the benchmark's workers and its client share: a data folder, and a queue. */
export function hostOn(serviceUrl: string, folder: string, send: (message: string) => Promise<void>): Host {
  const stores = fileStores(folder);
  const jobs = { store: stores('jobs'), blobs: fileBlobs(join(folder, 'blobs')), queue: { send }, clock, secretKey };
  return {
    config: parseConfig({ jobs: true, services: [{ name: 'bench', url: serviceUrl, routes: [{ prefix: '/' }] }] }),
    stores,
    jobs: async () => jobs,
    viaName: 'bench',
    log: (level, event, fields) => level === 'error' && console.error(event, fields),
    metrics() {},
    metricsPage: () => jsonReply(404, '{}'),
  };
}

export const post = (url: string, body: string): Promise<void> =>
  new Promise((resolve, reject) => {
    request(url, { method: 'POST', agent: false }, (reply) =>
      reply.resume().statusCode === 200 ? resolve() : reject(new Error(`${url} failed`)),
    )
      .on('error', reject)
      .end(body);
  });
