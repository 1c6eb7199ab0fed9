export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === 'function'
}

/** Runs a user's callback. What it throws or rejects with goes to `onError`, never to the caller. */
export function shielded(run: () => unknown, onError: (error: unknown) => void): void {
  try {
    const result = run()
    if (isThenable(result)) result.then(undefined, onError)
  } catch (error) {
    onError(error)
  }
}

/** Leaves room for our own frames, however deep a cached function calls itself. */
export const MOST_NESTED_CALLS = 50

/** How many real calls are on the call stack. One that would lie deeper starts from a microtask. */
export const callStack = { depth: 0 }
