// Keyv instances, bare Keyv adapters, Redis clients and RemoteCaches, told apart by shape and given one form.
import { hasMethods, invalid } from '../../options/rules.js'
import type { TierOptions } from '../../options/settings.js'
import { isMemcached, MOST_PREFIX_BYTES, readingText } from './memcached.js'
import { clientKind, safeError, type ClientKind } from './redis-client.js'
import { RedisStore } from './redis-store.js'
import { REMOTE_CACHE, remoteCacheTtl } from './remote-cache.js'

/** Stands for something stored that is not a Keyv row. */
export const UNREADABLE = Symbol('unreadable')

/** The members that the supported stores have between them. */
export interface Given {
  get(key: string, options?: { raw: true }): unknown
  set(key: string, value: string, ttl: number): unknown
  delete?(key: string): unknown
  getMany?(keys: string[], options?: { raw: true }): unknown
  getRaw?(key: string): unknown
  getManyRaw?(keys: string[]): unknown
  deserializeData?(row: unknown): unknown
  deserialize?: { name: string }
  compression?: unknown
  store?: Given
  namespace?: string
  capabilities?: { expires?: boolean }
  opts?: { emitErrors?: boolean }
}

export interface Dialect {
  /** What talks to the server. */
  adapter: Given
  /** Where the store's `error` events can be heard. */
  emitter: object
  /** Set if every failure rejects its own operation, so that an event is only news: how to show one. */
  showEvent?: (error: unknown) => Error
  /** What deletes, if not the store as it was given. */
  deleter?: Pick<Given, 'delete'>
  get(key: string): unknown
  /** Gives `undefined` where the keys have to be read one by one. */
  getMany(keys: string[]): unknown
  /** The value in a row that a read gave. */
  unwrap(row: NonNullable<unknown>): unknown
  set(key: string, text: string, ttl: number): unknown
}

export function dialectOf({ store, optionName }: TierOptions): Dialect {
  const given = store as Given
  if (REMOTE_CACHE in given) return remoteCache(given)
  const kind = clientKind(given)
  if (kind) return redisClient(given, kind, optionName)
  if (hasMethods(given, 'sendCommand')) {
    // It would take our ttl for an option that it does not know, and keep every entry for ever.
    throw new TypeError(
      `glasscache: invalid ${optionName}: got an unknown Redis client, expected one of ioredis, iovalkey or node-redis, or a RemoteCache around it`,
    )
  }
  const isKeyv = 'store' in given && 'hooks' in given && 'stats' in given
  if (!isKeyv && !hasMethods(given, 'delete', 'clear')) return remoteCache(given)

  const isKeyv5 = isKeyv && 'opts' in given
  if (isKeyv5 && given.store!.capabilities?.expires) {
    throw invalid(optionName, store, 'Keyv 6 around a version 6 adapter: Keyv 5 would lose every write')
  }
  const dialect = isKeyv5 ? keyv5(given) : isKeyv ? keyv6(given) : bareAdapter(given)
  // Keyv 5 and its adapter each put the namespace in front.
  const prefixBytes = Buffer.byteLength(`${given.namespace ?? ''}:`) * (isKeyv5 ? 2 : 1)
  if (isMemcached(dialect.adapter) && prefixBytes > MOST_PREFIX_BYTES) {
    throw invalid(
      `${optionName}.namespace`,
      given.namespace,
      "a shorter one: memcached's keys end at 250 bytes",
    )
  }
  return dialect
}

function remoteCache(cache: Given): Dialect {
  return {
    adapter: cache,
    emitter: cache,
    get: (key) => cache.get(key),
    getMany: () => undefined,
    unwrap: (row) => row,
    set: (key, text, ttl) => cache.set(key, text, remoteCacheTtl(ttl)),
  }
}

function redisClient(client: Given, kind: ClientKind, optionName: string): Dialect {
  const redis = new RedisStore(client, kind, optionName)
  return {
    adapter: redis,
    emitter: client,
    showEvent: (error) => safeError(error, client),
    deleter: redis,
    get: (key) => redis.get(key),
    getMany: (keys) => redis.getMany(keys),
    unwrap: (row) => row,
    set: (key, text, ttl) => redis.set(key, text, ttl),
  }
}

/** Rows are written as Keyv would write them, since some adapters parse what they hold. */
function bareAdapter(adapter: Given): Dialect {
  const reader = readingText(adapter)
  return {
    adapter,
    emitter: adapter,
    get: (key) => reader.get(key),
    getMany: (keys) => reader.getMany?.(keys),
    unwrap(row) {
      try {
        return valueIn(typeof row === 'string' ? JSON.parse(row) : row)
      } catch {
        return UNREADABLE
      }
    },
    set(key, text, ttl) {
      const expires = Date.now() + ttl
      const row = JSON.stringify({ value: text, expires })
      return adapter.set(key, row, adapter.capabilities?.expires === true ? expires : ttl)
    },
  }
}

/** Reads are raw, as a plain one takes another program's JSON for a miss and `get` hides a failure. */
function keyv5(keyv: Given): Dialect {
  const adapter = keyv.store!
  const store = readingText(adapter)
  const viaText = store === adapter ? keyv : withMember(keyv, 'opts', { ...keyv.opts, store })
  // The default deserializer runs a reviver for Buffers, at a fifth of a Redis hit. Our rows hold none.
  const reader = withMember(viaText, 'deserializeData', (row: unknown) => {
    const isDefault = keyv.deserialize?.name === 'defaultDeserialize' && !keyv.compression
    return isDefault && typeof row === 'string' ? (JSON.parse(row) as unknown) : keyv.deserializeData!(row)
  })
  return {
    adapter,
    emitter: keyv.opts?.emitErrors === false ? adapter : keyv,
    get: (key) => (reader.getRaw ? reader.getRaw(key) : reader.get(key, { raw: true })),
    getMany(keys) {
      // `getMany` hides failures if the adapter has none, and alone repeats a prefix that a key starts with.
      const isSound = keyv.store!.getMany && !keys[0].startsWith(`${keyv.namespace}:`)
      return isSound ? reader.getMany?.(keys, { raw: true }) : undefined
    },
    unwrap: valueIn,
    set: (key, text, ttl) => keyv.set(key, text, ttl),
  }
}

function keyv6(keyv: Given): Dialect {
  // An older adapter sits inside a bridge.
  const bridge = keyv.store!
  const adapter = bridge.store ?? bridge
  const store = readingText(adapter)
  const reader = store === adapter ? keyv : withMember(keyv, '_store', withMember(bridge, '_store', store))
  return {
    adapter,
    emitter: keyv,
    get: (key) => reader.getRaw!(key),
    getMany: (keys) => reader.getManyRaw!(keys),
    unwrap: valueIn,
    set: (key, text, ttl) => keyv.set(key, text, ttl),
  }
}

function valueIn(row: unknown): unknown {
  return (row as { value?: unknown } | null)?.value ?? UNREADABLE
}

/** A view of `object` with one member replaced. The user's object stays as it is. */
function withMember(object: Given, name: string, value: unknown): Given {
  return Object.create(object, { [name]: { value } }) as Given
}
