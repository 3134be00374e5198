/** Hands each message to a worker at least once, in any order. */
export interface MessageQueue {
  /** A delay may be cut to 15 minutes. */
  send(message: string, delayMs?: number): Promise<void>;
}
