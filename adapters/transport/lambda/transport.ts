import { LambdaServiceException } from '@aws-sdk/client-lambda';
import { backgroundScope, type Call, NO_BODY, type Reply, replyOf, type Send } from '../../../core/http/call.ts';
import { codeOf, Fault } from '../../../core/http/errors.ts';
import { isRead } from '../../../core/http/forwarding.ts';
import { backoff, sleep } from '../../../core/ports/clock.ts';
import type { InvokeFunction } from '../../../core/ports/functions.ts';
import { type Payload, proxyEvent } from '../../../core/routing/proxy-event.ts';
import { systemClock } from '../../clock.ts';
import { brokenReply, tooLargeReply, unreachable } from '../errors.ts';
import { type Answer, invoke } from './invoke.ts';
import { replyOfResult } from './proxy-result.ts';

interface FunctionTarget {
  readonly name: string;
  readonly functionName: string;
  readonly payload: Payload;
  readonly timeoutMs: number;
  readonly maxReplyBytes: number;
}

export function toFunction(target: FunctionTarget): Send {
  const { name, functionName, payload, timeoutMs } = target;
  const once: Send = (call, signal) => {
    const { deadline, scope } = call;
    const now = Date.now();
    if (now >= deadline) return Promise.resolve(replyOf(unreachable(name, 'no time left')));
    return invoke(functionName, proxyEvent(call, payload, now), {
      name,
      timeoutMs,
      deadline,
      scope,
      signal,
      isRead: isRead(call),
    }).then(
      (answer) => replyOfAnswer(answer, target, call),
      (error: unknown) => replyOf(faultOfInvoke(name, error)),
    );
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

function replyOfAnswer({ failed, text }: Answer, target: FunctionTarget, call: Call): Reply {
  // The payload of a failed function holds its message and stack, which are not for the caller.
  if (failed) return replyOf(brokenReply(target.name, 'the function failed'));
  const reply = replyOfResult(text, target.payload);
  if (!reply) return replyOf(brokenReply(target.name, 'the function returned no valid proxy result'));
  if (call.method === 'HEAD')
    return { ...reply, headers: [...reply.headers, ['Content-Length', String(reply.body.length)]], body: NO_BODY };
  return !call.streamed && reply.body.length > target.maxReplyBytes
    ? replyOf(tooLargeReply(target, reply.status))
    : reply;
}

export const invokeFunction: InvokeFunction = (functionName, event, timeoutMs) =>
  invoke(functionName, event, {
    name: 'Lambda',
    timeoutMs,
    deadline: Infinity,
    scope: backgroundScope(functionName),
    signal: new AbortController().signal,
    isRead: true,
  });

/** Lambda answers these with 502, though it has found no place to run the function. */
const COULD_NOT_START =
  /^(?:ResourceNotReady|EC2\w+|ENI\w+|KMS\w+|SubnetIPAddressLimitReached|Invalid(?:Runtime|SecurityGroupID|SubnetID|ZipFile))Exception$/;

function faultOfInvoke(service: string, error: unknown): Fault {
  if (error instanceof Fault) return error;
  const cause = codeOf(error) ?? (error instanceof Error ? error.name : 'unknown error');
  if (error instanceof Error && error.message === 'Region is missing')
    return unreachable(service, 'AWS_REGION is not set');
  if (cause === 'CredentialsProviderError' || COULD_NOT_START.test(cause)) return unreachable(service, cause);

  // Lambda turns a request away with a 4xx before it runs the function.
  const status = error instanceof LambdaServiceException ? (error.$metadata.httpStatusCode ?? 500) : 500;
  if (status === 429) return new Fault('busy', `never sent: Lambda is throttling service "${service}"`);
  if (status === 413) return new Fault('tooLarge', `the call is larger than an event for service "${service}" may be`);
  return status >= 400 && status < 500 ? unreachable(service, cause) : brokenReply(service, cause);
}
