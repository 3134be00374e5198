import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { jobWorker } from '../../handlers/worker.ts';
import { hostOn, post, secretKey } from '../job-host.ts';
import { announce } from './announce.ts';

// A worker in a process of its own: `job-worker SERVICE_URL DATA_FOLDER QUEUE_URL`. A POST gives it one message.

const [serviceUrl = '', folder = '', queueUrl = ''] = process.argv.slice(2);
const worker = jobWorker(
  hostOn(serviceUrl, folder, (message) => post(queueUrl, message)),
  secretKey,
);
const { signal } = new AbortController();

announce(
  createServer({ requestTimeout: 0 }, async (request, response) => {
    response.writeHead((await worker(await text(request), Date.now() + 900_000, signal)) ? 200 : 500).end();
  }),
);
