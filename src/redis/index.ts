import { flag, invalid, objectOf, parseTime, rule, type Time } from '../options/rules.js'
import type { Coordinator } from '../options/types.js'
import { namespaceOf } from '../remote/stores/redis-client.js'
import { show, warn } from '../runtime/errors.js'
import { clientMaker } from './clients.js'
import { RedisCoordinator } from './coordinator.js'
import { outsideRequests } from './link.js'
import { keysUnder } from './script.js'

export type { Coordinator } from '../options/types.js'

const DEFAULT_PREFIX = 'glasscache'
const STRICT_MAX_LAG = 2000
const LONGEST_TIME = 2 ** 31 - 1

/** The options of `redisCoordinator`. */
export interface RedisCoordinatorOptions {
  /** How soon a dead leader's load passes to another process. A live leader keeps it. Default 5 s. */
  lease?: Time
  /** How long a process that is out of touch with Redis goes on trusting its local entries. Default: for ever, or 2 s if `strict`. */
  maxLag?: Time
  /** Names its keys in Redis. Coordinators with different prefixes share nothing. Default `'glasscache'`. */
  prefix?: string
  /** An invalidation resolves `true` only once no strict process can serve the old value. Default `false`. */
  strict?: boolean
  /** With `strict`: how long an invalidation that failed goes on trying before it resolves `false`. Default 0. */
  retryFor?: Time
}

function timeFrom(least: number, most: number, expected: string): ReturnType<typeof rule<number>> {
  return rule(expected, (value) => {
    const time = parseTime(value)
    return time !== undefined && time >= least && time <= most ? Math.ceil(time) : undefined
  })
}

const coordinatorOptions = objectOf({
  lease: timeFrom(1, LONGEST_TIME, 'a time from 1 ms to 24 days'),
  maxLag: timeFrom(1, Infinity, 'a time from 1 ms up'),
  strict: flag,
  retryFor: timeFrom(0, LONGEST_TIME, 'a time from 0 to 24 days'),
  // A brace would end the hash tag that keeps the keys in one slot.
  prefix: rule('a non-empty string with no braces, spaces or control characters', (value) =>
    typeof value === 'string' && /^[^{}\s\p{Cc}\p{Cs}]+$/u.test(value) ? value : undefined,
  ),
})

/**
 * Gives the caches that use it invalidation and single flight across processes. Many caches can share one.
 * It opens connections of its own, and leaves a client that it is given as it is.
 *
 * @param redis A URL, a client of ioredis, iovalkey or node-redis, or a Keyv over `@keyv/redis`. A client may
 * be of one server, of a Cluster or of Sentinels.
 * @throws TypeError for a wrong argument.
 */
export function redisCoordinator(
  redis: string | URL | object,
  options?: RedisCoordinatorOptions,
): Coordinator {
  const given = coordinatorOptions(options ?? {}, 'options')
  const {
    lease = 5000,
    strict = false,
    maxLag = strict ? STRICT_MAX_LAG : Infinity,
    retryFor = 0,
    prefix,
  } = given
  if (strict && maxLag > LONGEST_TIME)
    throw invalid('options.maxLag', options?.maxLag, 'at most 24 days with `strict`')
  if (!strict && retryFor > 0) throw invalid('options.retryFor', options?.retryFor, 'none without `strict`')
  const clients = clientMaker(redis)
  const keys = keysUnder(prefix ?? DEFAULT_PREFIX, strict)
  const onNamespace = prefix === undefined ? namespaceWarning() : () => {}
  onNamespace(namespaceOf(redis))
  return outsideRequests(
    () => new RedisCoordinator(clients, keys, { lease, maxLag, strict, retryFor }, onNamespace),
  )
}

/** Warns once. The prefix cannot follow the namespace by itself: that would part a fleet during a deploy. */
function namespaceWarning(): (namespace?: string) => void {
  let hasWarned = false
  return (namespace) => {
    if (namespace === undefined || hasWarned) return
    hasWarned = true
    warn(
      `The namespace ${show(namespace)} does not apply to redisCoordinator, so caches under other namespaces on ` +
        `its Redis invalidate this one's entries. Set its \`prefix\`: one for each environment, or ` +
        `'${DEFAULT_PREFIX}' to keep the keys that it has.`,
    )
  }
}
