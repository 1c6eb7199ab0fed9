// When a call may be turned away from the line for a slot, with the fallback or a `TimeoutError`.
import type { History } from '../history.js'

export function mayBeShed(history: History, call) {
  const { queueTimeout = Infinity } = call.cache.options
  return history.time.now - call.beganAt >= queueTimeout || hasStalled(history, call)
}

/** Whether a real call of its method timed out during the call that had begun after another had, with no answer since. */
function hasStalled({ loads, time }: History, { cache, method, firedTo }) {
  const nameOf = (it: string) => cache.front.nameOf(it)
  const own = loads.filter((it) => it.cache === cache && nameOf(it.method) === nameOf(method))
  const timedOut = own.filter((it) => it.deadline <= time.now && !(it.endedAt < it.deadline))
  const isAnswer = (it) => it.endedAt < it.deadline && !(it.error && it.signal?.aborted)
  return timedOut.some(
    (last) =>
      // A timer fires late if the event loop was blocked.
      last.deadline >= firedTo &&
      timedOut.some(
        (first) =>
          first.deadline <= last.deadline - cache.options.timeout &&
          !own.some((it) => isAnswer(it) && it.ended > last.began && it.endedAt < last.deadline),
      ),
  )
}
