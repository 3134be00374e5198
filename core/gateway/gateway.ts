import type { Dialect } from '../batch/dialect.ts';
import { runBatch } from '../batch/run.ts';
import type { Config } from '../config/schema.ts';
import { SUBMIT_PATH } from '../dialects/submit/names.ts';
import { type Call, type Reply, replyOf, type Send, withFields } from '../http/call.ts';
import { formatError, standardError } from '../http/error-response.ts';
import { Fault } from '../http/errors.ts';
import { endToEnd, forwarded, hasPassed } from '../http/forwarding.ts';
import { headerOf } from '../http/headers.ts';
import { normalPath, parseUri } from '../http/uri.ts';
import { JOBS_ROOT } from '../jobs/names.ts';
import type { JobPorts } from '../jobs/ports.ts';
import { PREFLIGHT_REPLY } from '../middleware/cors.ts';
import { createPipeline, type PipelinePorts } from './pipeline.ts';

export type Page = (request: Call, config: Config) => Reply | Promise<Reply>;

export interface Ports extends PipelinePorts {
  /** It is called when a request is for jobs, so that no other loads what they need. */
  jobs(): Promise<JobPorts>;
  /** What this deployment calls itself in `Via`. */
  readonly viaName: string;
  /** Sheaf's own GET routes, by path. */
  readonly pages: ReadonlyMap<string, Page>;
}

export interface GatewayRequest {
  readonly call: Call;
  readonly dialect: Dialect | undefined;
  /** The parsed body, if the dialect is one of JSON. */
  readonly envelope: unknown;
}

/** Answers an outer request, or throws the fault that refuses it. The caller aborts the signal when the request is over. */
export type Gateway = (request: GatewayRequest, signal: AbortSignal) => Promise<Reply>;

export async function createGateway(config: Config, ports: Ports): Promise<Gateway> {
  const { viaName, pages, stores } = ports;
  const pipeline = await createPipeline(config, ports);
  const { send, router, access } = pipeline;
  const { limits, disabledDialects } = config;

  /** Runs a request's calls under the quota and, if it is a batch or a unit with a key, only once. */
  const run = async (
    request: Call,
    dialect: Dialect | undefined,
    calls: () => Call[],
    signal: AbortSignal,
    answer: () => Promise<Reply>,
  ): Promise<Reply> => {
    const admitted = access ? () => access.admit(request.scope, calls(), signal).then(answer) : answer;
    if (!config.idempotency || headerOf(request.headers, 'idempotency-key') === undefined) return admitted();
    const { once } = await import('../middleware/idempotency/once.ts');
    return once(
      { request, isBatch: dialect !== undefined, calls: calls(), signal },
      admitted,
      pipeline,
      stores('stats'),
    );
  };

  return async ({ call: outer, dialect, envelope }, signal) => {
    if (hasPassed(outer, viaName))
      throw new Fault('loop', 'the request has been here before: a service leads back to Sheaf');
    if (config.cors && outer.method === 'OPTIONS') return PREFLIGHT_REPLY;
    const call = forwarded({ ...outer, uri: parseUri(outer.uri, 'the URI') }, viaName);
    call.scope.semaphore.limit = limits.maxThreads;
    if (dialect) {
      const batch = await dialect.decode(call, config, envelope, router);
      const calls = (): Call[] => batch.entries.filter(({ refusal }) => !refusal).map((entry) => entry.call);
      return run(call, dialect, calls, signal, () => runBatch(dialect, call, batch, pipeline, signal));
    }

    const path = normalPath(call.uri);
    const page = pages.get(path);
    if (page) return call.method === 'GET' || call.method === 'HEAD' ? page(call, config) : onlyBy('GET', call);
    if (path === SUBMIT_PATH && !disabledDialects.includes('submit')) return onlyBy('POST', call);
    if (path.startsWith(`${JOBS_ROOT}/`)) {
      if (!config.jobs) throw new Fault('noRoute', 'jobs are off; set "jobs: true" in the config');
      return (await import('../jobs/api/api.ts')).answer(call, pipeline, await ports.jobs());
    }
    return run(
      call,
      undefined,
      () => [call],
      signal,
      () => passThrough(send, call, signal),
    );
  };
}

function onlyBy(method: string, call: Call): Reply {
  const fault = new Fault('wrongMethod', `this route takes ${method}, not ${call.method}`);
  return formatError({ ...replyOf(fault), headers: [['Allow', method]] }, call, standardError);
}

async function passThrough(send: Send, call: Call, signal: AbortSignal): Promise<Reply> {
  // Like a call in a batch, it holds a permit, which a retry or an expansion may release while it waits.
  const reply = await call.scope.semaphore.hold(() => send(withFields(call, { streamed: true }), signal));
  return reply.fault && reply.body.length === 0
    ? formatError(reply, call, standardError)
    : { ...reply, headers: endToEnd(reply.headers) };
}
