import { InvokeCommand, LambdaClient } from '@aws-sdk/client-lambda';
import type { Call } from '../../../core/http/call.ts';
import type { InvokeFunction } from '../../../core/ports/functions.ts';
import { type HttpSend, type Settings, toUrl } from '../http/exchange.ts';
import { type Request, signerWith } from './signer.ts';

/** What an invocation needs on the wire, beside its event. */
export interface Terms extends Pick<Settings, 'name' | 'timeoutMs'>, Pick<Call, 'deadline' | 'scope'> {
  /** It may be sent again on a stale connection, and dropped when the signal aborts. */
  readonly isRead: boolean;
  readonly signal: AbortSignal;
}

export type Answer = Awaited<ReturnType<InvokeFunction>>;

/** Lambda's bound on a function's result is 6 MB. */
const MAX_RESULT_BYTES = 8 * 1024 * 1024;

/** The SDK builds its middleware anew for a command that is sent with options. So the terms travel with the payload. */
const termsOf = new WeakMap<object, Terms>();

const sends = new Map<string, HttpSend>();

function sendTo(origin: string, { name, timeoutMs }: Terms): HttpSend {
  const key = `${origin} ${name} ${timeoutMs}`;
  const send = sends.get(key) ?? toUrl(origin, { name, timeoutMs, maxReplyBytes: MAX_RESULT_BYTES });
  sends.set(key, send);
  return send;
}

/** Carries the SDK's requests on Sheaf's own connections. It throws the fault of one that fails there. */
const requestHandler = {
  async handle({ method, protocol, hostname, port, path, headers, body }: Request) {
    const terms = termsOf.get(body);
    if (!terms) throw new Error('the SDK has replaced the payload');
    const { deadline, scope, signal, isRead } = terms;
    const send = sendTo(`${protocol}//${hostname}${port ? `:${port}` : ''}`, terms);
    const reply = await send(
      { method, uri: path, headers: Object.entries(headers), body, deadline, scope },
      signal,
      isRead,
    );
    if (reply.fault) throw reply.fault;
    const lowerCase = Object.fromEntries(reply.headers.map(([header, value]) => [header.toLowerCase(), value]));
    return { response: { statusCode: reply.status, headers: lowerCase, body: reply.body } };
  },
};

const clients = new Map<string | undefined, LambdaClient>();

function clientFor(functionName: string): LambdaClient {
  const region = functionName.startsWith('arn:') ? functionName.split(':')[3] : undefined;
  const known = clients.get(region);
  if (known) return known;
  const signer = signerWith(() => client.config);
  const client: LambdaClient = new LambdaClient({
    region,
    requestHandler,
    signer,
    cacheMiddleware: true,
  });
  const stack = client.middlewareStack;
  // Left to itself the SDK tries three times, and a write could run as often. The signer's place is after this name.
  stack.add((next) => next, { name: 'retryMiddleware', step: 'finalizeRequest', priority: 'high', override: true });
  // Nothing reads what these two work out for each request.
  stack.remove('loggerMiddleware');
  stack.remove('getUserAgentMiddleware');
  clients.set(region, client);
  return client;
}

/** Invokes a function once. It throws a fault if the connection fails, and the SDK's error if Lambda refuses. */
export async function invoke(functionName: string, event: unknown, terms: Terms): Promise<Answer> {
  const payload = Buffer.from(JSON.stringify(event));
  termsOf.set(payload, terms);
  const { FunctionError, Payload } = await clientFor(functionName).send(
    new InvokeCommand({ FunctionName: functionName, Payload: payload }),
  );
  return { failed: FunctionError !== undefined, text: Payload?.transformToString() ?? '' };
}
