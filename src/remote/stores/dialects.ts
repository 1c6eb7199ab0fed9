// Keyv instances, bare Keyv adapters, Redis clients and RemoteCaches, told apart by shape and given one form.
import { hasMethods, invalid } from '../../options/rules.js'
import type { TierOptions } from '../../options/settings.js'
import { isThenable } from '../../runtime/callbacks.js'
import { isKeyvRedis, keyvRedisView } from './keyv-redis.js'
import { checkOtherClient } from './other-clients.js'
import { clientKind, safeError, type ClientKind } from './redis-client.js'
import { RedisStore } from './redis-store.js'
import { RemoteCache, remoteCacheTtl } from './remote-cache.js'
import {
  dynamoView,
  isDynamo,
  isMemcached,
  isMysql,
  isOverMemjs,
  memcachedView,
  MOST_PREFIX_BYTES,
  mysqlView,
  throwingEmit,
  viewOf,
} from './views.js'

/** Stands for something stored that is not a Keyv row. */
export const UNREADABLE = Symbol('unreadable')
const UNREADABLE_ROW = { value: UNREADABLE }

/** Keyv deletes an expired row as it reads it. That could fail the read, or take a newer row with it. */
const LEAVING_EXPIRED_ROWS = { delete: () => true, deleteMany: () => true }

/** The members that the supported stores have between them. */
export interface Given {
  get(key: string, options?: { raw: true }): unknown
  set(key: string, value: string, ttl: number): unknown
  delete?(key: string): unknown
  getMany?(keys: string[], options?: { raw: true }): unknown
  getRaw?(key: string): unknown
  getManyRaw?(keys: string[]): unknown
  deserializeData?(row: unknown): unknown
  decode?(row: unknown): unknown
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
  deleter: Pick<Given, 'delete'>
  get(key: string): unknown
  /** Gives `undefined` where the keys have to be read one by one. */
  getMany(keys: string[]): unknown
  /** The value in a row that a read gave. */
  unwrap(row: NonNullable<unknown>): unknown
  set(key: string, text: string, ttl: number): unknown
}

export function dialectOf({ store, optionName }: TierOptions): Dialect {
  const given = store as Given
  if (store instanceof RemoteCache) return remoteCache(given)
  const kind = clientKind(given)
  if (kind) return redisClient(given, kind, optionName)
  checkOtherClient(given, optionName)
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
    deleter: cache,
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

/**
 * A view that mends what is known to go wrong in an adapter; any other adapter as it is.
 * @param isHeard Whether the user's listeners hear of its failures. A batch's are made good by single reads.
 */
function mended(adapter: Given, isHeard: boolean): Given {
  if (isKeyvRedis(adapter)) return keyvRedisView(adapter, isHeard)
  if (isOverMemjs(adapter)) return memcachedView(adapter)
  if (isDynamo(adapter)) return dynamoView(adapter)
  return isMysql(adapter) ? mysqlView(adapter) : adapter
}

/** Rows are written as Keyv would write them, since some adapters parse what they hold. */
function bareAdapter(adapter: Given): Dialect {
  const [single, batch] = [mended(adapter, true), mended(adapter, false)]
  return {
    adapter,
    emitter: adapter,
    deleter: single,
    get: (key) => single.get(key),
    getMany: (keys) => batch.getMany?.(keys),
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
      return single.set(key, row, adapter.capabilities?.expires === true ? expires : ttl)
    },
  }
}

/** Reads are raw, as a plain one takes another program's JSON for a miss and `get` hides a failure. */
function keyv5(keyv: Given): Dialect {
  const adapter = keyv.store!
  const view = (isHeard: boolean, members: object): Given => {
    const store = mended(adapter, isHeard)
    const opts = store === adapter ? {} : { opts: { ...keyv.opts, store } }
    return viewOf(keyv, { ...opts, emit: throwingEmit(keyv, isHeard), ...members })
  }
  const deserializeData = (row: unknown): unknown =>
    rowOrUnreadable(() => {
      // The default deserializer runs a reviver for Buffers, at a fifth of a Redis hit. Our rows hold none.
      const isDefault = keyv.deserialize?.name === 'defaultDeserialize' && !keyv.compression
      return isDefault && typeof row === 'string' ? JSON.parse(row) : keyv.deserializeData!(row)
    }, row)
  const reading = { ...LEAVING_EXPIRED_ROWS, deserializeData }
  const [writer, single, batch] = [view(true, {}), view(true, reading), view(false, reading)]
  return {
    adapter,
    emitter: keyv.opts?.emitErrors === false ? adapter : keyv,
    deleter: writer,
    get: (key) => (single.getRaw ? single.getRaw(key) : single.get(key, { raw: true })),
    getMany(keys) {
      // `getMany` hides failures if the adapter has none, and alone repeats a prefix that a key starts with.
      const isSound = keyv.store!.getMany && !keys[0].startsWith(`${keyv.namespace}:`)
      return isSound ? batch.getMany?.(keys, { raw: true }) : undefined
    },
    unwrap: valueIn,
    set: (key, text, ttl) => writer.set(key, text, ttl),
  }
}

function keyv6(keyv: Given): Dialect {
  // An older adapter sits inside a bridge.
  const bridge = keyv.store!
  const adapter = bridge.store ?? bridge
  const view = (isHeard: boolean, members: object): Given => {
    const store = mended(adapter, isHeard)
    const _store = bridge === adapter ? store : viewOf(bridge, { _store: store })
    return viewOf(keyv, {
      ...(store !== adapter && { _store }),
      emit: throwingEmit(keyv, isHeard),
      ...members,
    })
  }
  const decoder = view(false, {})
  const decode = (row: unknown): unknown => rowOrUnreadable(() => decoder.decode!(row), row)
  const reading = { ...LEAVING_EXPIRED_ROWS, decode }
  const [writer, single, batch] = [view(true, {}), view(true, reading), view(false, reading)]
  return {
    adapter,
    emitter: keyv,
    deleter: writer,
    get: (key) => single.getRaw!(key),
    // A bridge reads the keys in turn if its adapter has no `getMany`.
    getMany: (keys) => (adapter.getMany ? batch.getManyRaw!(keys) : undefined),
    unwrap: valueIn,
    set: (key, text, ttl) => writer.set(key, text, ttl),
  }
}

/** A row that Keyv's serializer, compression or encryption cannot open says nothing against the store. */
function rowOrUnreadable(open: () => unknown, stored: unknown): unknown {
  if (stored === undefined || stored === null) return undefined
  try {
    const row = open()
    if (!isThenable(row)) return row ?? UNREADABLE_ROW
    return row.then(
      (opened) => opened ?? UNREADABLE_ROW,
      () => UNREADABLE_ROW,
    )
  } catch {
    return UNREADABLE_ROW
  }
}

function valueIn(row: unknown): unknown {
  return (row as { value?: unknown } | null)?.value ?? UNREADABLE
}
