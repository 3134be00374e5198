import type { Send } from '../../core/http/call.ts';
import type { Connect } from '../../core/upstream/dispatch.ts';
import { toUrl } from './http/exchange.ts';

export const connect: Connect = ({ name, url, function: functionName = '', timeoutMs }, { maxReplyBytes }) => {
  if (url !== undefined) return toUrl(url, { name, timeoutMs, maxReplyBytes });
  // The SDK takes longer to load than all the rest of Sheaf, so it loads with the first call to a function.
  let transport: Promise<Send> | undefined;
  return async (call, signal) => {
    transport ??= import('./lambda/transport.ts').then(({ toFunction }) =>
      toFunction({ name, functionName, timeoutMs, maxReplyBytes }),
    );
    return (await transport)(call, signal);
  };
};
