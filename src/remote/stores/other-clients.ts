// Clients that have `get` and `set`, and so pass for a store, but do not take a ttl in ms as `set`'s third argument.
import { hasMethods } from '../../options/rules.js'
import { sharedByCopies } from '../../runtime/copies.js'
import { warn } from '../../runtime/errors.js'

/** Any one of these shows a Redis client, whatever its package: Valkey GLIDE's, Upstash's, or one yet to come. */
const OF_REDIS = [['sendCommand'], ['pexpire', 'pttl', 'hset'], ['pExpire', 'pTTL', 'hSet']]

/** These are not refused, as a cache on them gives right answers. */
const OTHERS = [
  { name: 'unstorage', methods: ['setItem', 'getMount'], fault: 'ignores the ttl' },
  { name: 'memjs', methods: ['perform', 'increment'], fault: 'ignores the ttl' },
  { name: 'node-cache', methods: ['getTtl', 'flushAll'], fault: 'takes the ttl for seconds' },
]

const warnedOf = sharedByCopies('otherClients', () => new Set<string>())

/** @throws TypeError for a Redis client, which would take the ttl for an unknown option and keep all for ever. */
export function checkOtherClient(client: object, optionName: string): void {
  if (OF_REDIS.some((methods) => hasMethods(client, ...methods))) {
    throw new TypeError(
      `glasscache: invalid ${optionName}: got an unknown Redis client, expected one of ioredis, iovalkey or node-redis, or a RemoteCache around it`,
    )
  }
  const other = OTHERS.find(({ methods }) => hasMethods(client, ...methods))
  if (!other || warnedOf.has(other.name)) return
  warnedOf.add(other.name)
  warn(
    `${optionName} is from ${other.name}, whose set() ${other.fault}, so expired entries pile up in it. ` +
      'Put a RemoteCache around it that passes the ttl on.',
  )
}
