import { time } from '../../options/rules.js'
import type { Facts } from '../../remote/codec/envelope.js'
import type { Method } from '../method.js'
import { snapshot } from '../request.js'

const SHORTEST_RANDOM_TTL = 0.8
const LONGEST_RANDOM_TTL = 1.1
/** A function that counts down may round to whole seconds. */
const MOST_ROUNDING = 1000

/** The ttl of a new value. Throws if the user's function does. */
export function ttlOfNew(method: Method, value: unknown, args: unknown[]): number {
  const ttl = configuredTtl(method, value, args)
  if (!method.settings.randomTtl) return ttl
  return Math.round(ttl * (SHORTEST_RANDOM_TTL + (LONGEST_RANDOM_TTL - SHORTEST_RANDOM_TTL) * Math.random()))
}

/** A remote entry's ttl, cut to what is configured now. Throws if the user's function does. */
export function ttlOfFound(method: Method, value: unknown, args: unknown[], facts: Facts): number {
  if (facts.ownTtl) return facts.ttl
  const configured = configuredTtl(method, value, args)
  const stretch = method.settings.randomTtl ? LONGEST_RANDOM_TTL : 1
  if (method.ttlFunction !== undefined && method.ttlFunction === facts.ttlFunction) {
    // `expiresAt - Date.now()` gives less each time that it is asked, without the ttl having been lowered.
    const age = Date.now() - facts.createdAt
    const rounding = Math.min(MOST_ROUNDING, facts.ttl / 4)
    if ((age + configured) * stretch + rounding >= facts.ttl && (configured > 0 || age >= facts.ttl))
      return facts.ttl
  }
  return Math.min(facts.ttl, configured * stretch)
}

function configuredTtl(method: Method, value: unknown, args: unknown[]): number {
  const { ttl } = method.settings
  if (typeof ttl === 'number') return ttl
  const given = ttl(value, snapshot(method, [...args]))
  // `expiresAt - Date.now()` turns negative for a value that has already expired.
  return typeof given === 'number' && given < 0 ? 0 : time(given, 'result of ttl')
}
