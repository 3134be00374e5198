import { Fault } from '../../core/http/errors.ts';

// Every transport words its failures alike. A `cause` is an error's code, as its message may give an address away.

export const unreachable = (service: string, cause: string): Fault =>
  new Fault('unavailable', `never sent: service "${service}" cannot be reached (${cause})`);

export const brokenReply = (service: string, cause: string): Fault =>
  new Fault('brokenReply', `outcome unknown: service "${service}" gave no usable reply (${cause})`);

export const timedOut = (service: string, ms: number): Fault =>
  new Fault('timedOut', `outcome unknown: service "${service}" had not answered after ${ms} ms`);

export const abandoned = (service: string): Fault =>
  new Fault('abandoned', `outcome unknown: nobody waits for service "${service}" any more`);

export const tooLargeReply = (
  { name, maxReplyBytes }: { name: string; maxReplyBytes: number },
  status: number,
): Fault =>
  new Fault(
    'replyTooLarge',
    `service "${name}" answered ${status}, but with more than the limit of ${maxReplyBytes} bytes`,
  );
