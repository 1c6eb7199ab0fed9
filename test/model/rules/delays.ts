// P4: a store delays a call by at most one `remoteTimeout` per tier. The coordinator counts as one more tier.
import { sameKey, type History } from '../history.js'
import { REMOTE_TIMEOUT } from '../settings.js'
import { countRealCalls } from './batches.js'

/** Time in which a call waits, though no real call or lack of a slot holds it up, is the stores' doing. */
export function checkDelays(history: History, ms: number) {
  for (const call of history.pending()) {
    if (waitsForLoad(history, call)) continue
    const { tiers, coordinator } = call.cache
    call.delay += ms
    if (call.delay > (tiers.length + (coordinator ? 1 : 0)) * REMOTE_TIMEOUT)
      history.fail(`P4: ${call.title} was delayed by ${call.delay} ms`)
  }
}

function waitsForLoad(history: History, call) {
  if (call.kind === 'lookUp') return false
  const { cache } = call
  const running = history.running(cache, history.time.firedTo)
  const holdsUp = (key) => call.isListed || sameKey(key, call)
  return (
    countRealCalls(running) >= cache.options.concurrency ||
    running.some(holdsUp) ||
    cache.awaited.some(holdsUp)
  )
}
