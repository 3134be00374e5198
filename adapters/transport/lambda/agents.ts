import { Agent as HttpAgent } from 'node:http';
import { Agent as HttpsAgent } from 'node:https';
import type { Socket } from 'node:net';
import { MAX_IDLE_MS } from '../http/pool.ts';

/** The connections to Lambda. The SDK's own agents would queue calls past 50 sockets. */
export const agents = {
  httpAgent: new HttpAgent({ keepAlive: true }),
  httpsAgent: new HttpsAgent({ keepAlive: true }),
};

const idleSince = new WeakMap<Socket, number>();
for (const agent of Object.values(agents)) agent.on('free', (socket: Socket) => idleSince.set(socket, Date.now()));

/** Closes the connections that have idled too long for the purpose. An agent takes the one that was used last. */
export function closeStale(purpose: keyof typeof MAX_IDLE_MS, now: number): void {
  for (const socket of Object.values(agents).flatMap(({ freeSockets }) => Object.values(freeSockets).flat())) {
    if (socket && now - (idleSince.get(socket) ?? now) >= MAX_IDLE_MS[purpose]) socket.destroy();
  }
}
