import { type Call, type Reply, replyOf, type Send } from '../../http/call.ts';
import { formatError } from '../../http/error-response.ts';
import { faultOf } from '../../http/errors.ts';
import { replyFor } from '../../unit/report.ts';
import type { RunPorts } from '../../unit/run.ts';
import { guidewireError } from './error.ts';
import { inclusionOf } from './parse.ts';
import { runWithInclusions } from './run.ts';

/** Answers a call that looks like an inclusion, and passes it on if it is none after all. */
export async function answer(call: Call, signal: AbortSignal, passOn: Send, ports: RunPorts): Promise<Reply> {
  try {
    if (!inclusionOf(call, ports.router, ports.limits)) return await passOn(call, signal);
  } catch (error) {
    // Without its fault, as it is formatError for good: an inclusion has the same errors inside any batch.
    return { ...formatError(replyOf(faultOf(error)), call, guidewireError), fault: undefined };
  }
  const step = { call };
  return replyFor(step, await runWithInclusions([step], signal, ports), guidewireError);
}
