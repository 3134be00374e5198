import { randomUUID } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { systemClock } from '../../adapters/clock.ts';
import { parseConfig } from '../../core/config/parse.ts';
import { createPipeline } from '../../core/gateway/pipeline.ts';
import { backgroundScope } from '../../core/http/call.ts';
import { answer } from '../../core/jobs/api/api.ts';
import { wakeActive } from '../../core/jobs/sweep.ts';
import { handleMessage } from '../../core/jobs/worker/worker.ts';
import { pipelinePorts } from '../../handlers/wiring/host.ts';
import { clientOf } from './jobs.ts';
import { gate } from './waiting.ts';

function memoryStore() {
  const all = new Map();
  return {
    all,
    locate: (key) => key,
    get: async (key) => all.get(key),
    list: async (prefix = '') => [...all.values()].filter(({ key }) => key.startsWith(prefix)),
    async put(key, value, expected) {
      if (all.get(key)?.revision !== expected) return undefined;
      return all.set(key, { key, value, revision: randomUUID() }).get(key).revision;
    },
    remove: async (key, expected) => all.get(key)?.revision === expected && all.delete(key),
  };
}

function memoryBlobs() {
  const all = new Map();
  return {
    all,
    put: async (key, content) => void all.set(key, Buffer.isBuffer(content) ? content : await buffer(content)),
    get: async (key, range) => all.get(key)?.subarray(range?.start, range?.end),
    async removeAll(folder) {
      for (const key of all.keys()) if (key.startsWith(`${folder}/`)) all.delete(key);
    },
  };
}

/**
 * The API and the workers of jobs in this process, so that a test decides what happens when. Time passes as usual, and
 * `skip` adds to it. Messages wait in `messages` until the test has them handled.
 */
export async function jobRig(config) {
  let skipped = 0;
  const clock = { ...systemClock, now: () => Date.now() + skipped };
  const stores = { jobs: memoryStore(), stats: memoryStore(), units: memoryStore() };
  const [messages, samples, operations] = [[], [], []];
  const queue = { send: async (text, delayMs = 0) => void messages.push({ text, at: clock.now() + delayMs }) };
  const ports = { store: stores.jobs, blobs: memoryBlobs(), queue, clock, secretKey: async () => 'plum' };
  const log = () => {};
  const pipelineOf = (own) =>
    createPipeline(parseConfig({ ...own, jobs: true }), {
      ...pipelinePorts({ log, stores: (name) => stores[name] }),
      clock,
    });
  let pipeline = await pipelineOf(config);

  async function fetch(url, init) {
    const request = new Request(url, init);
    const { pathname, search } = new URL(url);
    const body = Buffer.from(await request.arrayBuffer());
    const scope = { ...backgroundScope('test'), base: 'http://127.0.0.1' };
    const call = { method: request.method, uri: pathname + search, headers: [...request.headers], body, scope };
    const reply = await answer(call, pipeline, ports);
    return new Response(reply.stream ? await buffer(reply.stream) : reply.body, reply);
  }

  /** `before` is awaited ahead of each operation, which it gets as a text such as "blobs.put work/…". */
  function handle(text, { before = async () => {}, ...more } = {}) {
    const watched = (name) =>
      new Proxy(ports[name], {
        get: (target, method) =>
          method === 'locate'
            ? target.locate
            : async (key, ...others) => {
                operations.push(`${name}.${method} ${key}`);
                await before(operations.at(-1));
                return target[method](key, ...others);
              },
      });
    const own = pipeline;
    return handleMessage(text, {
      ...ports,
      ...Object.fromEntries(['store', 'blobs', 'queue'].map((name) => [name, watched(name)])),
      log,
      metrics: (more) => samples.push(...more),
      count() {},
      pipeline: async () => own,
      deadline: clock.now() + 900_000,
      closing: new AbortController().signal,
      ...more,
    });
  }

  const skip = (ms) => {
    skipped += Math.max(0, ms);
  };
  const step = (options) => handle(messages.shift().text, options);

  /** Handles the messages as they fall due, each after the other, until there is none. */
  async function drain(options) {
    while (messages.length > 0) {
      skip(messages.sort((a, b) => a.at - b.at)[0].at - clock.now());
      await step(options);
    }
  }

  /** Starts a worker that freezes ahead of the first operation that matches. One that is never thawed has died. */
  async function freezeAt(pattern, text = messages.shift().text) {
    const [frozen, thawed] = [gate(), gate()];
    let isFrozen = false;
    const before = async (operation) => {
      isFrozen ||= pattern.test(operation);
      if (!isFrozen) return;
      frozen.open();
      await thawed.opened;
    };
    const after = (ms, action) => {
      const timer = setTimeout(() => (isFrozen ? thawed.opened.then(action) : action()), ms).unref();
      return () => clearTimeout(timer);
    };
    const done = handle(text, { before, clock: { ...clock, after } });
    await Promise.race([frozen.opened, done.then(() => Promise.reject(new Error(`never reached: ${pattern}`)))]);
    return () => {
      thawed.open();
      return done;
    };
  }

  /** Lets every lease run out, and does what recovery does. */
  async function recover() {
    skip(pipeline.config.limits.unitLeaseMs + 1);
    await wakeActive(ports);
  }

  const client = clientOf({ url: 'http://127.0.0.1' }, 'ada', { fetch });
  const finish = (job) => drain().then(() => client.ended(job));
  return {
    ...client,
    ...ports,
    ports,
    messages,
    samples,
    operations,
    skip,
    handle,
    step,
    drain,
    freezeAt,
    recover,
    finish,
    run: async (content, more) => finish(await client.start(content, more)),
    async reconfigure(next) {
      pipeline = await pipelineOf(next);
    },
  };
}
