// A full stack breaks a call off in the cache's own code. Where a real one does so depends on the compiler, and
// could not be replayed. So here it strikes in one of the built-in functions that the call uses.

/** Makes the call. Until that returns, `after` uses of a built-in function go well, and all the others throw. */
export function overflowing(after: number, call: () => unknown, onOverflow: (place: string) => void) {
  const builtIns: [owner: any, name: string][] = [
    [Date, 'now'],
    [performance, 'now'],
    [globalThis, 'setTimeout'],
  ]
  const usual = builtIns.map(([owner, name]) => owner[name])
  builtIns.forEach(([owner, name], i) => {
    owner[name] = (...args: unknown[]) => {
      if (after-- > 0) return usual[i](...args)
      onOverflow(name)
      throw new RangeError('Maximum call stack size exceeded')
    }
  })
  try {
    return call()
  } finally {
    builtIns.forEach(([owner, name], i) => (owner[name] = usual[i]))
  }
}
