import type { Blobs } from '../ports/blobs.ts';
import type { Clock } from '../ports/clock.ts';
import type { MessageQueue } from '../ports/queue.ts';
import type { SecretKey } from '../ports/secrets.ts';
import type { Store } from '../ports/store.ts';

export interface JobPorts {
  readonly store: Store;
  readonly blobs: Blobs;
  readonly queue: MessageQueue;
  readonly clock: Clock;
  /** A deployed gateway has none, and so cannot open what it seals. */
  readonly secretKey: SecretKey | undefined;
}
