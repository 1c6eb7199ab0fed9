// What the engine makes of the reports of its tiers.
import type { Departures } from '../local/local-tier.js'
import type { Entry } from '../local/rows.js'
import type { RemoteWatcher } from '../remote/guarded-connection.js'
import type { Causes } from './causes.js'
import { bump, type Ledger } from './counts.js'
import type { Events } from './events.js'
import type { Method } from './method.js'
import { isSampled, type Recorder, type Sampler } from './recorder.js'

export function departures(
  events: Events,
  ledger: Ledger,
  causes: Causes,
  sampler: Sampler | undefined,
): Departures<Method> {
  const ranOut = ({ table, key, extras }: Entry<Method>, type: 'expired' | 'fallbackExpired'): void => {
    table.owner.counts[type]++
    if (events.isHeard('expired')) events.emit('expired', table.owner.shownKey(key, extras?.args), type)
  }
  return {
    leftLocal(entry, reason) {
      causes.noteDeparture(entry, reason)
      if (reason === 'expired') ranOut(entry, 'expired')
      if (reason === 'invalidated' && isSampled(sampler, entry.print)) sampler.invalidated(entry.print)
      const isHeard = events.isHeard('removed')
      if (!isHeard && !events.isObserved) return
      const method = entry.table.owner
      const age = Date.now() - entry.createdAt
      if (isHeard) {
        const event = { key: method.shownKey(entry.key, entry.extras?.args), value: entry.value, age, reason }
        // A converter may call the cache, so it runs when the tier is whole again.
        if (method.clones)
          events.inTurn(() => events.reporting(() => (event.value = method.handOut(entry.value))))
        events.emit('removed', event)
      }
      if (events.isObserved) events.observe({ type: 'removed', method: method.name, reason, age })
    },
    fallbackExpired: (entry) => ranOut(entry, 'fallbackExpired'),
    evicted: (bound) => bump(ledger.evictions, bound),
  }
}

export function remoteWatcher(events: Events, recorder: () => Recorder): RemoteWatcher {
  return {
    error: (error) => events.error(error),
    remote(tier, operation, duration, error) {
      recorder().remote(tier, operation, duration, error)
      if (!events.isObserved) return
      events.observe({ type: 'remote', tier, operation, duration, ...(error !== undefined && { error }) })
    },
    breaker(tier, open) {
      if (events.isObserved) events.observe({ type: 'breaker', tier, open })
    },
    peers(duration, confirmed) {
      recorder().peerWait(duration, confirmed)
      if (events.isObserved) events.observe({ type: 'peers', duration, confirmed })
    },
  }
}
