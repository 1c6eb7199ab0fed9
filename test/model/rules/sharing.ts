// P1: the callers of a key share one real call. P7: with a coordinator, so do those of the whole fleet.
import { sameKey, type History } from '../history.js'

/** A process loads by itself after this many others in turn have failed to bring it the value. */
const MOST_LEADERS = 2

/** Judges a load as it begins. */
export function checkLoad(history: History, load) {
  const { cache, method, id } = load
  for (const other of history.running()) {
    if (!sameKey(other, load)) continue
    if (other.cache !== cache) {
      if (isFleetBound(history, load, other))
        history.fail(`P7: ${other.cache.name} and ${cache.name} load ${method}(${id}) at once`)
    } else if (!history.isDisturbed(load, Math.min(other.wanted, load.wanted), cache)) {
      history.fail(`P1: two real calls of ${method}(${id}) at once`)
    }
  }
}

/** Whether none of the documented reasons for a process to load by itself has come about. */
function isFleetBound(history: History, load, other) {
  const { coordinator, tiers, options } = load.cache
  if (!coordinator || tiers.length === 0 || options.ttl === 0) return false
  // A wait for a lease shows only in its end, so all that has happened since the last quiet point counts.
  const { quiet, quietUntil } = other
  if (history.trouble > quiet || history.isDisturbed(load, quiet)) return false
  if (history.time.now - quietUntil >= options.timeout) return false
  const earlier = history.loads.filter((it) => it !== other && sameKey(it, load))
  return (
    !earlier.some((it) => it.ttl === 0 && !it.error) &&
    earlier.filter((it) => it.began > quiet).length < MOST_LEADERS
  )
}

/** The end of a load that nothing has overtaken is the end of its key's calls. */
export function shareWithCallers(history: History, load) {
  for (const call of history.pending(load.cache, load))
    if (call.kind !== 'lookUp' && !call.isListed) call.shared = load
}

/** Judges a call that is pending though nothing is left to run. */
export function checkShared(history: History, call) {
  const { shared } = call
  call.shared = undefined
  if (call.abortReason) history.fail(`${call.title} still waits, though its signal fired`)
  if (!shared || shared.isArgumentChanged) return
  // P11 comes first: nobody would have waited for its process to hear of an invalidation since that load began.
  if (call.isInDoubt && call.began > shared.began) return
  // A call that was still reading the remote tiers had not joined the load. It takes only a value that is stored.
  const isUnstored = shared.error || shared.isAbsent || history.isDisturbed(shared, shared.ended, call.cache)
  if (!(isUnstored && wasReading(history, call)))
    history.fail(`P1: ${call.title} still waits, though the real call that it shares has ended`)
}

/** Whether its cache has had a read open at every calm point since the call, or sent one before the first. */
function wasReading({ calm }: History, { cache, began }) {
  return cache.readsDone < began && (cache.lastRead > began || cache.readsDone < calm)
}
