// P3: nothing is served past its lifetime. Also whether the outcome that a call reports can be true.
import type { History } from '../history.js'
import { configuredTtl, REMOTE_TIMEOUT } from '../settings.js'
import { readsOf } from './invalidation.js'
import { mayBeShed } from './shedding.js'

const SHORTEST_RANDOM_TTL = 0.8
const LONGEST_RANDOM_TTL = 1.1

/** The most and the least time for which a value made at `now` is fresh. */
export function lifeOf({ cache, expected, ownTtl, isAbsent }, now: number) {
  const { ttl, randomTtl } = cache.options
  const life = isAbsent ? 0 : (ownTtl ?? Math.max(configuredTtl(ttl, expected, now), 0))
  if (!randomTtl || ownTtl !== undefined) return { ttl: life, leastTtl: life }
  return { ttl: Math.round(life * LONGEST_RANDOM_TTL), leastTtl: Math.floor(life * SHORTEST_RANDOM_TTL) }
}

/** The longest that it may be fresh, in a cache whose `ttl` is at most `cap`. */
function longestLife({ ownTtl, ttl, inheritedTtls = [] }, cap = Infinity) {
  return ownTtl ?? Math.max(Math.min(ttl, cap), ...inheritedTtls)
}

/** Why `call` cannot have had the value of `origin` with this outcome, if it cannot. */
export function unfit(history: History, call, outcome: string, origin): string | undefined {
  const { cache } = call
  const { options } = cache
  // A key in a list may have been answered as soon as it was asked for and had a value.
  const now = call.isListed ? Math.max(call.beganAt, origin.endedAt) : history.time.now
  const ran = call.isListed ? call.ran : history.time.ran
  const age = now - origin.endedAt
  const cap = (cache.ttlCap ?? Infinity) * (options.randomTtl ? LONGEST_RANDOM_TTL : 1)
  const ttl = longestLife(origin, cap)
  const isShared = !origin.isSet && origin.cache === cache && origin.ended > call.calm && age === 0
  // The coordinator's check of an entry comes after the store's answer, within the time of all tiers.
  const readTime = REMOTE_TIMEOUT * (cache.coordinator ? cache.tiers.length : 1)
  const sinceRead = ran - (readsOf(origin, call).at(-1)?.ran ?? -Infinity) - readTime
  if (call.kind === 'refresh' && outcome !== 'miss') return 'a refresh must make a real call'
  if (origin.cache !== cache && sinceRead === Infinity) return 'P3: no store has given it within its ttl'

  switch (outcome) {
    case 'miss':
      return isShared && origin.began > call.began ? undefined : 'not from its own real call'
    case 'remote':
      if (sinceRead > 0) return 'P3: no store has just given it within its ttl'
      return age < ttl ? undefined : `P3: ${age} ms old`
    case 'local':
      // Its time in the local tier starts anew when it is read from a store.
      if (age >= ttl || Math.min(age, sinceRead) >= (options.localTtl ?? Infinity)) return `P3: ${age} ms old`
      return outOfTouch(cache, now)
    case 'wait':
      if (isShared || (cache.coordinator && sinceRead <= 0 && age < ttl)) return undefined
    // A waiter may be given the fallback: falls through
    case 'fallback':
      if (!options.fallback && !options.fallbackFirst) return 'fallback is off'
      if (!options.softTimeout && history.failuresDuring(call).length === 0 && !mayBeShed(history, call))
        return 'no real call failed'
      break
    case 'fallbackFirst':
      if (!options.fallbackFirst) return 'fallbackFirst is off'
      break
    default:
      return 'that outcome has no value'
  }
  if (call.kind === 'lookUp') return 'a look-up never gets the fallback'
  if (longestLife(origin) === 0) return 'P3: a value with no life is no fallback'
  return age < ttl + options.fallbackTtl ? outOfTouch(cache, now) : `P3: a fallback ${age} ms old`
}

function outOfTouch({ trustedUntil = Infinity }, now: number) {
  return now > trustedUntil ? `P7: ${now - trustedUntil} ms past maxLag` : undefined
}

/** The times that `getEntry` gives are those of the value's origin. */
export function checkTimes(history: History, call, { value, createdAt, expiresAt }) {
  const origin = value?.name && history.origins.find((it) => it.expected?.name === value.name)
  if (origin && (createdAt !== origin.endedAt || expiresAt > origin.endedAt + longestLife(origin)))
    history.fail(`P3: ${call.title} gave the times ${createdAt} and ${expiresAt}`)
}
