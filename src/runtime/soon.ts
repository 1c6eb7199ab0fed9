// Fake timers replace `nextTick` and `setImmediate`, and then run them only when the test says so. A cached
// call must settle without that, as the uncached one would.
import * as timers from 'node:timers'

/** Far more than the `await`s between two calls that are meant to go together. */
const MICROTASKS = 100

type Schedule = (work: () => void) => void

/** Both sinon's and Jest's own fakes carry a mark. */
function isReal(schedule: Schedule): boolean {
  return !('clock' in schedule || '_isMockFunction' in schedule)
}

/** The function as it was at import, or as it is now, whichever is real. If neither is, microtasks stand in. */
function unfaked(current: () => Schedule): Schedule {
  const atImport = current()
  if (isReal(atImport)) return atImport
  return (work) => (isReal(current()) ? current()(work) : afterMicrotasks(work))
}

async function afterMicrotasks(work: () => void): Promise<void> {
  for (let i = 0; i < MICROTASKS; i++) await undefined
  work()
}

export const nextTick: Schedule = unfaked(() => process.nextTick)
export const nextTurn: Schedule = unfaked(() => timers.setImmediate)
