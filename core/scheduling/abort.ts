const actionsBySignal = new WeakMap<AbortSignal, Set<() => void>>();

/**
 * Runs `action` when the signal aborts, unless the function returned is called first. All the calls of a batch
 * share one real listener: adding and removing one per call would show in the cost of a call.
 */
export function onAbort(signal: AbortSignal, action: () => void): () => void {
  const actions = actionsBySignal.get(signal) ?? listenTo(signal);
  actions.add(action);
  return () => actions.delete(action);
}

export const whenAborted = (signal: AbortSignal): Promise<void> =>
  new Promise((resolve) => (signal.aborted ? resolve() : onAbort(signal, resolve)));

function listenTo(signal: AbortSignal): Set<() => void> {
  const actions = new Set<() => void>();
  actionsBySignal.set(signal, actions);
  signal.addEventListener('abort', () => {
    for (const action of actions) action();
  });
  return actions;
}
