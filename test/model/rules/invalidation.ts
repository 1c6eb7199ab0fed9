// P2: a process never serves what it has invalidated to a later call.
// P7: nor do the remote tiers once the invalidation has resolved `true`, nor a process that its notice has reached.
// P11: in a strict fleet, nor does any process once it has resolved `true`.
import { covers, type History } from '../history.js'

/** These drop what a process holds in memory. A remote tier may bring it back. */
const LOCAL_KINDS = ['clear', 'lostTrack', 'absence']
const FALLBACK_OUTCOMES = ['fallback', 'fallbackFirst', 'wait']

/** Why `call` must not have the value of `origin`, if an invalidation forbids it. */
export function outdated(history: History, call, outcome: string, origin): string | undefined {
  for (const it of history.invalidations) {
    if (it.last > call.began || !precedes(origin, it) || !covers(it, origin)) continue
    const objection =
      it.cache === call.cache
        ? inOwn(history, it, call, outcome, origin)
        : inPeer(history, it, call, outcome, origin)
    if (objection) return objection
  }
}

export function checkConfirmed(history: History, it) {
  if (it.cache.coordinator && !noticesOf(history, it).some(({ taken }) => taken < Infinity))
    history.fail(`P7: ${it.kind} resolved true, though the coordinator has not taken it`)
}

function precedes(origin, it) {
  return (origin.isSet && origin.cache !== it.cache ? origin.settled : origin.began) < it.cut
}

function inOwn(history: History, it, call, outcome: string, origin) {
  if (LOCAL_KINDS.includes(it.kind)) {
    if (readsOf(origin, call).some(({ asked }) => asked > it.cut)) return undefined
    // A read that was under way may answer its callers, as an absence invalidates nothing.
    if (it.kind === 'absence' && outcome === 'remote') return undefined
  }
  if (it.kind === 'expire' && FALLBACK_OUTCOMES.includes(outcome) && origin.ended < it.cut) {
    const now = call.isListed ? call.beganAt : history.time.now
    if (now - it.at < call.cache.options.fallbackTtl) return undefined
  }
  return `P2: outdated by ${it.kind}`
}

function inPeer(history: History, it, call, outcome: string, origin) {
  if (LOCAL_KINDS.includes(it.kind)) return undefined
  const what = `P7: outdated by ${it.cache.name}'s ${it.kind}`
  if (it.everywhere < call.began) return `${what}, which has been flushed`

  if (noticesOf(history, it).some(({ reached }) => reached.get(call.cache) < call.began))
    return `${what}, whose notice has arrived`
  if (!(it.confirmed < call.began)) return undefined
  if (call.cache.isStrict) return `P11: outdated by ${it.cache.name}'s ${it.kind}, which resolved true`
  // Until the notice arrives, it may serve what it had: in memory, or in a read that is still under way.
  const reads = readsOf(origin, call)
  const hadIt =
    outcome === 'remote'
      ? reads.some(({ asked }) => asked < it.confirmed && asked > call.readsDone)
      : origin.cache === call.cache || reads.some(({ asked }) => asked < it.confirmed)
  return hadIt ? undefined : `${what}, which resolved true`
}

function noticesOf(history: History, it) {
  return history.notices.filter(
    (notice) => notice.cache === it.cache && notice.sent > it.cut && covers(notice, it),
  )
}

export function readsOf(origin, call): any[] {
  return origin.reads.filter(({ cache }) => cache === call.cache)
}
