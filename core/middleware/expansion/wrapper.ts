import type { Authorize } from '../../access/access.ts';
import type { Limits } from '../../config/schema.ts';
import type { Send } from '../../http/call.ts';
import { isRead } from '../../http/forwarding.ts';
import { parameterOf } from '../../http/uri.ts';
import type { Clock } from '../../ports/clock.ts';
import type { Log } from '../../ports/log.ts';
import type { Router } from '../../routing/router.ts';

export interface ExpansionPorts {
  readonly router: Router;
  readonly authorize: Authorize | undefined;
  readonly limits: Limits;
  readonly clock: Clock;
  readonly log: Log;
}

/** Answers `GET /collection?expand=n` with the collection's tree. An `expand` that is no integer is the service's own. */
export const withExpansion =
  (ports: ExpansionPorts) =>
  (send: Send): Send =>
  (call, signal) => {
    const level = call.method === 'GET' && call.uri.includes('expand=') ? parameterOf(call.uri, 'expand') : undefined;
    if (level === undefined || !/^-?\d+$/.test(level) || !isRead(call)) return send(call, signal);
    const route = ports.router('GET', call.uri)?.route;
    if (!route || route.expandOnBackend) return send(call, signal);
    return import('./expand.ts').then(({ expand }) => expand({ ...ports, send, call, route, signal }, level));
  };
