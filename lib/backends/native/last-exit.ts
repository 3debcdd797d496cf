// Work that is done when Node exits, after the program's own 'exit' listeners, which may still call its libraries.

const actions = new Set<() => void>();

function onExit(): void {
  // A listener that was added in this very tick has not been overtaken yet. Its calls matter more than this work.
  if (process.listeners('exit').at(-1) !== onExit) return;
  for (const action of actions) action();
}

function moveToEnd(): void {
  if (actions.size > 0) process.off('exit', onExit).on('exit', onExit);
}

function onNewListener(event: string | symbol, listener: unknown): void {
  if (event === 'exit' && listener !== onExit) process.nextTick(moveToEnd);
}

/** Returns a function that cancels the action. */
export function atLastExit(action: () => void): () => void {
  if (actions.size === 0) process.on('exit', onExit).on('newListener', onNewListener);
  actions.add(action);
  return () => {
    actions.delete(action);
    if (actions.size === 0) process.off('exit', onExit).off('newListener', onNewListener);
  };
}
