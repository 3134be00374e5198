import type { Send } from '../../core/http/call.ts';
import type { InvokeFunction } from '../../core/ports/functions.ts';
import type { Connect } from '../../core/upstream/dispatch.ts';
import { toUrl } from './http/exchange.ts';

export const connect: Connect = (
  { name, url, sign, function: functionName = '', payload, timeoutMs },
  { maxReplyBytes },
) => {
  const settings = { name, timeoutMs, maxReplyBytes };
  if (url === undefined)
    return onFirstUse(async () =>
      (await import('./lambda/transport.ts')).toFunction({ ...settings, functionName, payload }),
    );
  const send = toUrl(url, settings);
  return sign ? onFirstUse(async () => (await import('./signing.ts')).withSignature(name, url, sign)(send)) : send;
};

export const invokeFunction: InvokeFunction = async (...invocation) =>
  (await import('./lambda/transport.ts')).invokeFunction(...invocation);

/** The SDK takes longer to load than all the rest of Sheaf. */
function onFirstUse(load: () => Promise<Send>): Send {
  let loading: Promise<Send> | undefined;
  return async (call, signal) => {
    loading ??= load();
    return (await loading)(call, signal);
  };
}
