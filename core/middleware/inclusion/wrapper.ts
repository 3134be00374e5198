import type { Send } from '../../http/call.ts';
import type { RunPorts } from '../../unit/run.ts';
import { mayInclude } from './sniff.ts';

/** Runs a POST or PATCH whose body has `data` and an `included` object as one unit. */
export const withInclusion =
  (ports: RunPorts) =>
  (send: Send): Send =>
  (call, signal) =>
    mayInclude(call)
      ? import('./answer.ts').then(({ answer }) => answer(call, signal, send, ports))
      : send(call, signal);
