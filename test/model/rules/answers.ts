// P5: a call gets a value that was made for its key, or an error that a real call of its key gave.
import { inspect, isDeepStrictEqual } from 'node:util'
import { TimeoutError } from 'glasscache'
import { sameKey, type History } from '../history.js'
import { outdated } from './invalidation.js'
import { unfit } from './lifetime.js'
import { mayBeShed } from './shedding.js'

const OF_LOOK_UPS = ['local', 'remote', 'wait']
const OF_CALLS = [...OF_LOOK_UPS, 'miss', 'fallback', 'fallbackFirst']

/** What `has` gives in place of a value. */
export const SOME_VALUE = Symbol('some value')

/** Returns the value's origin, unless it is a look-up's "nothing" or breaks a promise. */
export function checkValue(history: History, call, value) {
  const isLookUp = call.kind === 'lookUp'
  if (isLookUp && value === undefined && (call.outcome ?? 'miss') === 'miss') return undefined
  // Where the outcome is not known, one that fits will do.
  const outcomes = call.outcome ? [call.outcome] : isLookUp ? OF_LOOK_UPS : OF_CALLS

  let objection = 'P5: no load or set of that key gave this value'
  // Only a falsy value can have several origins. One that is in order will do.
  for (const origin of history.origins) {
    if (!gave(origin, call, value)) continue
    for (const outcome of outcomes) {
      const found =
        foreign(call, origin) ??
        outdated(history, call, outcome, origin) ??
        unfit(history, call, outcome, origin)
      if (!found) return origin
      if (outcome === outcomes[0]) objection = found
    }
  }
  const got = inspect(value, { breakLength: Infinity })
  history.fail(`${objection}: ${call.title} got ${got} as ${call.outcome ?? 'any outcome'}`)
}

export function checkError(history: History, calls: any[], error) {
  const [{ title, kind, outcome = 'failed', abortReason }] = calls
  const explains = (load) =>
    load.error === error || (error instanceof TimeoutError && load.deadline <= history.time.now)
  const isRight =
    outcome === 'aborted'
      ? error === abortReason
      : ['failed', 'failedWait'].includes(outcome) &&
        kind !== 'lookUp' &&
        !history.calls.some((other) => other.abortReason === error) &&
        calls.some(
          (call) =>
            history.failuresDuring(call).some((it) => explains(it) && !foreign(call, it)) ||
            (error instanceof TimeoutError && mayBeShed(history, call)),
        )
  if (!isRight) history.fail(`P4, P5: ${title} ended as ${outcome} with an error not its own: ${error}`)
}

function gave(origin, call, value) {
  if (!origin.ended || origin.error || !sameKey(origin, call)) return false
  if (value === SOME_VALUE) return true
  return origin.expected?.name === value?.name && isDeepStrictEqual(origin.expected, value)
}

/** A caller who changes its argument during the load may get what it now asks for, as it would uncached. */
function foreign(call, origin) {
  return origin.owner && origin.owner !== call
    ? "P5: loaded with another caller's changed argument"
    : undefined
}
