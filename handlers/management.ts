import { systemClock as clock } from '../adapters/clock.ts';
import type { User } from '../core/config/schema.ts';
import { replyOf } from '../core/http/call.ts';
import { formatError, standardError } from '../core/http/error-response.ts';
import { Fault, faultOf } from '../core/http/errors.ts';
import { createManagementApi } from '../core/management/semp/api.ts';
import { logCause } from '../core/ports/log.ts';
import type { SecretKey } from '../core/ports/secrets.ts';
import { recoveryPorts } from './recovery.ts';
import { type Invocation, logRequest } from './runtime/invocation.ts';
import { type Handler, replyChain, streamingHandler } from './runtime/streaming.ts';
import type { SharedState } from './wiring/shared-state.ts';

export function managementHandler(
  users: User[],
  shared: SharedState,
  secretKey: SecretKey,
  isOpenToAll: boolean,
): Handler {
  const { stores, log } = shared;
  const recovery = () => recoveryPorts(shared, secretKey);
  const api = createManagementApi(users, {
    ...shared,
    journal: stores('units'),
    secretKey,
    recovery,
    isOpenToAll,
    clock,
  });

  const chain = replyChain<Invocation>()
    .before(({ event }) => {
      if (users.length === 0) throw new Fault('noRoute', 'the management API is off, as it has no user');
      event.readBody();
    })
    .onError((request) => {
      const fault = faultOf(request.error);
      logCause(log, request.event.call.scope.id, fault);
      request.response = formatError(replyOf(fault), request.event.call, standardError);
    })
    .handler(({ call }: Invocation) => api(call));

  return streamingHandler(
    chain,
    (invocation) => invocation,
    (invocation) => logRequest(log, invocation),
  );
}
