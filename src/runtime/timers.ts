// Globals are looked up on each use, so that fake timers installed after import take effect.
import { AsyncResource } from 'node:async_hooks'
import { performance as realPerformance } from 'node:perf_hooks'
import * as timers from 'node:timers'

/** Past this delay, `setTimeout` fires at once. */
const LONGEST_DELAY = 2 ** 31 - 1

const DateAtImport = Date
const hadNow = Boolean(Object.getOwnPropertyDescriptor(Date, 'now')?.value)

const contextOfImport = new AsyncResource('glasscache')

/** Runs housekeeping in the async context of the import, and not in the request that happened to start it. */
export function outsideRequests<T>(work: () => T): T {
  return contextOfImport.runInAsyncScope(work)
}

/** A monotonic clock in ms that stands still while the process works. Under fake timers, all time is waiting. */
export function waitingTime(): number {
  const isFake = setTimeout !== timers.setTimeout || 'clock' in setTimeout
  return (isFake ? undefined : realPerformance.nodeTiming?.idleTime) ?? performance.now()
}

/** A one-shot timer for any delay, `Infinity` included. It keeps the process alive only if `held`. */
export class Timer {
  private handle: NodeJS.Timeout | undefined

  constructor(
    delay: number,
    private readonly fire: () => void,
    private held = false,
  ) {
    if (delay !== Infinity) this.arm(delay)
  }

  hold(held: boolean): void {
    this.held = held
    if (held) this.handle?.ref?.()
    else this.handle?.unref?.()
  }

  cancel(): void {
    // Node would otherwise drop its list for this delay once that is empty, and make it anew for the next miss.
    if (this.held) this.handle?.unref?.()
    clearTimeout(this.handle)
  }

  private arm(delay: number): void {
    this.handle =
      delay > LONGEST_DELAY
        ? setTimeout(() => this.arm(delay - LONGEST_DELAY), LONGEST_DELAY)
        : setTimeout(this.fire, delay)
    // In a test's jsdom, a timer is a number.
    if (!this.held) this.handle.unref?.()
  }
}

/** Keeps the process alive until it is cancelled, or for 24 days. */
export function keepAlive(): Timer {
  return new Timer(LONGEST_DELAY, () => {}, true)
}

/** A timer that keeps neither the process, nor `owner`, nor a request's context alive. `fire` must not capture the owner. */
export function weakTimer<Owner extends object>(
  owner: Owner,
  delay: number,
  fire: (owner: Owner) => void,
): Timer {
  const reference = new WeakRef(owner)
  const ring = (): void => {
    const alive = reference.deref()
    if (alive && !isTornDown()) fire(alive)
  }
  return outsideRequests(() => new Timer(delay, ring))
}

/** Jest takes a test file's `Date` apart when the file ends, and fails the run if a timer still reads it. */
function isTornDown(): boolean {
  return hadNow && !Object.getOwnPropertyDescriptor(DateAtImport, 'now')?.value
}

/** Pauses that double from `first` up to `longest`; `failures` counts from 1. */
export function backoff(failures: number, first: number, longest: number): number {
  return Math.min(first * 2 ** (failures - 1), longest)
}

/**
 * Resolves as `work` does, or to `undefined` after `limit` ms.
 * @param Limit `Deadline`, to count only a server's silence.
 */
export function within<T>(
  limit: number,
  work: Promise<T>,
  held = true,
  Limit: new (limit: number, fire: () => void, held: boolean) => { cancel(): void } = Timer,
): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const timer = new Limit(limit, () => resolve(undefined), held)
    void work.then(resolve, reject).finally(() => timer.cancel())
  })
}

// Fake timers replace `nextTick` and `setImmediate`, and then run them only when the test says so. A cached
// call must settle without that, as the uncached one would.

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
