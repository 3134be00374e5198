import { InvokeCommand, LambdaClient, LambdaServiceException } from '@aws-sdk/client-lambda';
import { type Call, NO_BODY, type Reply, replyOf, type Send } from '../../../core/http/call.ts';
import { codeOf, Fault } from '../../../core/http/errors.ts';
import { isRead } from '../../../core/http/forwarding.ts';
import { backoff, sleep } from '../../../core/ports/clock.ts';
import type { InvokeFunction } from '../../../core/ports/functions.ts';
import { type Payload, proxyEvent } from '../../../core/routing/proxy-event.ts';
import { onAbort } from '../../../core/scheduling/abort.ts';
import { systemClock } from '../../clock.ts';
import { abandoned, brokenReply, timedOut, tooLargeReply, unreachable } from '../errors.ts';
import { agents, closeStale } from './agents.ts';
import { replyOfResult } from './proxy-result.ts';

interface FunctionTarget {
  readonly name: string;
  readonly functionName: string;
  readonly payload: Payload;
  readonly timeoutMs: number;
  readonly maxReplyBytes: number;
}

const clients = new Map<string | undefined, LambdaClient>();

function clientFor(functionName: string): LambdaClient {
  const region = functionName.startsWith('arn:') ? functionName.split(':')[3] : undefined;
  // Left to itself the SDK tries three times, and a write could run as often.
  const client = clients.get(region) ?? new LambdaClient({ region, maxAttempts: 1, requestHandler: agents });
  clients.set(region, client);
  return client;
}

export function toFunction(target: FunctionTarget): Send {
  const client = clientFor(target.functionName);
  const once: Send = async (call, signal) => {
    const start = Date.now();
    if (start >= call.deadline) return replyOf(unreachable(target.name, 'no time left'));
    closeStale(isRead(call) ? 'read' : 'write', start);
    const controller = new AbortController();
    const timer = setTimeout(() => controller.abort(), Math.min(target.timeoutMs, call.deadline - start));
    const stopListening = isRead(call) ? onAbort(signal, () => controller.abort()) : undefined;
    try {
      return await invoke(client, target, call, controller.signal).catch((error: unknown) => {
        if (!isRead(call) || !isStale(error)) throw error;
        // On a connection of its own, as the other idle ones have most likely gone stale too.
        const fresh = new LambdaClient({ region: client.config.region, maxAttempts: 1 });
        return invoke(fresh, target, call, controller.signal).finally(() => fresh.destroy());
      });
    } catch (error) {
      if (!controller.signal.aborted) return replyOf(faultOfInvoke(target.name, error));
      return replyOf(signal.aborted ? abandoned(target.name) : timedOut(target.name, Date.now() - start));
    } finally {
      clearTimeout(timer);
      stopListening?.();
    }
  };

  // A throttled function has not run, so even a write may go again. The call keeps its permit, which slows the batch.
  return async (call, signal) => {
    const end = Math.min(Date.now() + target.timeoutMs, call.deadline);
    for (let attempt = 0; ; attempt++) {
      const reply = await once(call, signal);
      const wait = reply.fault?.kind === 'busy' ? backoff(systemClock, attempt, 40, 1000) : Infinity;
      if (Date.now() + wait >= end) return reply;
      await sleep(systemClock, wait);
      if (signal.aborted) return reply;
    }
  };
}

async function invoke(
  client: LambdaClient,
  target: FunctionTarget,
  call: Call,
  abortSignal: AbortSignal,
): Promise<Reply> {
  const command = new InvokeCommand({
    FunctionName: target.functionName,
    Payload: JSON.stringify(proxyEvent(call, target.payload, Date.now())),
  });
  const { FunctionError, Payload } = await client.send(command, { abortSignal });
  // The payload of a failed function holds its message and stack, which are not for the caller.
  if (FunctionError) return replyOf(brokenReply(target.name, 'the function failed'));
  const reply = replyOfResult(Payload?.transformToString() ?? '', target.payload);
  if (!reply) return replyOf(brokenReply(target.name, 'the function returned no valid proxy result'));
  if (call.method === 'HEAD')
    return { ...reply, headers: [...reply.headers, ['Content-Length', String(reply.body.length)]], body: NO_BODY };
  return !call.streamed && reply.body.length > target.maxReplyBytes
    ? replyOf(tooLargeReply(target, reply.status))
    : reply;
}

export const invokeFunction: InvokeFunction = async (FunctionName, event, timeoutMs) => {
  closeStale('write', Date.now());
  const command = new InvokeCommand({ FunctionName, Payload: JSON.stringify(event) });
  const { FunctionError, Payload } = await clientFor(FunctionName).send(command, {
    abortSignal: AbortSignal.timeout(timeoutMs),
  });
  return { failed: FunctionError !== undefined, text: Payload?.transformToString() ?? '' };
};

const isStale = (error: unknown): boolean => codeOf(error) === 'ECONNRESET' || codeOf(error) === 'EPIPE';

const BEFORE_CONNECTING = new Set(['ECONNREFUSED', 'ENOTFOUND', 'EAI_AGAIN', 'CredentialsProviderError']);

/** Lambda answers these with 502, though it has found no place to run the function. */
const COULD_NOT_START =
  /^(?:ResourceNotReady|EC2\w+|ENI\w+|KMS\w+|SubnetIPAddressLimitReached|Invalid(?:Runtime|SecurityGroupID|SubnetID|ZipFile))Exception$/;

function faultOfInvoke(service: string, error: unknown): Fault {
  const cause = codeOf(error) ?? (error instanceof Error ? error.name : 'unknown error');
  if (error instanceof Error && error.message === 'Region is missing')
    return unreachable(service, 'AWS_REGION is not set');
  if (BEFORE_CONNECTING.has(cause) || COULD_NOT_START.test(cause)) return unreachable(service, cause);

  // Lambda turns a request away with a 4xx before it runs the function.
  const status = error instanceof LambdaServiceException ? (error.$metadata.httpStatusCode ?? 500) : 500;
  if (status === 429) return new Fault('busy', `never sent: Lambda is throttling service "${service}"`);
  if (status === 413) return new Fault('tooLarge', `the call is larger than an event for service "${service}" may be`);
  return status >= 400 && status < 500 ? unreachable(service, cause) : brokenReply(service, cause);
}
