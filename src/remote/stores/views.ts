// The user's Keyv and its adapter are never changed. Where one has to act otherwise, the cache calls it through
// a view: an object that inherits from it and replaces some members.
import { types } from 'node:util'
import { hasMethods } from '../../options/rules.js'
import { chunks } from '../../runtime/collector.js'
import { claimError } from './store-errors.js'

interface Emitter {
  emit(event: string, ...args: unknown[]): unknown
}

export function viewOf<Original extends object>(original: Original, members: object): Original {
  const parent = types.isProxy(original) ? new Proxy(original, HIDING_THE_VIEW) : original
  return Object.create(parent, Object.getOwnPropertyDescriptors(members)) as Original
}

/** A Proxy may bind a method to whoever first reads it, and would then run the user's own calls on the view. */
const HIDING_THE_VIEW: ProxyHandler<object> = {
  get(proxy, name, view) {
    const value: unknown = Reflect.get(proxy, name)
    return typeof value === 'function' ? value : (Reflect.get(proxy, name, view) as unknown)
  },
}

/**
 * An `emit` for a view, which makes a failure reject the operation that met it. As an event alone, it would
 * count against every operation under way.
 * @param isHeard Whether the user's own listeners get it too.
 */
export function throwingEmit(original: object, isHeard: boolean): Emitter['emit'] {
  return (event, ...args) => {
    const emitter = original as Emitter
    if (event !== 'error') return emitter.emit(event, ...args)
    const { error, isNew } = claimError(args[0])
    if (isNew && isHeard) emitter.emit(event, error)
    throw error
  }
}

// What the cache allows for in `@keyv/memcache`.

/** memcached takes 250 bytes of key, ours need up to 125, and a longer one hangs the connection. */
export const MOST_PREFIX_BYTES = 125
/** memcached takes a ttl over 30 days for a date in 1970. */
export const LONGEST_MEMCACHED_TTL = 29 * 86_400_000

interface MemjsAdapter {
  formatKey(key: string): string
  client: { get(key: string): Promise<{ value: Buffer | null }> }
}

export function isOverMemjs(adapter: object): adapter is MemjsAdapter {
  return hasMethods(adapter, 'formatKey') && hasMethods((adapter as MemjsAdapter).client, 'get', 'perform')
}

export function isMemcached(adapter: object): boolean {
  return /memcache/i.test(adapter.constructor?.name ?? '') || isOverMemjs(adapter)
}

/** The adapter floors a ttl to seconds, where 0 means forever, and the server's clock ticks once a second. */
export function memcachedTtl(life: number): number {
  return (Math.ceil(life / 1000) + 1) * 1000
}

/**
 * A view of `@keyv/memcache` that reads plain text. Its own `get` parses inside a
 * socket callback, where foreign text is an uncaught exception, and gives a miss as an expired row, which
 * Keyv then deletes along with whatever was written meanwhile.
 */
export function memcachedView<Adapter extends MemjsAdapter>(adapter: Adapter): Adapter {
  const get = async (key: string): Promise<string | undefined> =>
    (await adapter.client.get(adapter.formatKey(key))).value?.toString()
  const getMany = (keys: string[]): Promise<unknown[]> => Promise.all(keys.map(get))
  return viewOf(adapter, { get, getMany })
}

// What the cache allows for in `@keyv/mysql`.

interface MysqlAdapter {
  opts: { dialect: string }
  query(sql: string): Promise<{ id: string }[]>
  get(key: string): Promise<unknown>
  getMany(keys: string[]): Promise<unknown[]>
}

export function isMysql(adapter: object): adapter is MysqlAdapter {
  return (
    (adapter as Partial<MysqlAdapter>).opts?.dialect === 'mysql' && hasMethods(adapter, 'query', 'getMany')
  )
}

/**
 * By default MySQL ignores letter case in keys, so `users:@all` may lie in the row of `Users:@all`, where the
 * adapter's `getMany` does not look. Each of the two would then replace the other's token on every write. Here
 * they share the marker, which at worst invalidates too much.
 */
export function mysqlView<Adapter extends MysqlAdapter>(adapter: Adapter): Adapter {
  async function getMany(keys: string[]): Promise<unknown[]> {
    const found = new Set<string>()
    const query = async (sql: string): Promise<unknown> => {
      const rows = await adapter.query(sql)
      for (const { id } of rows) found.add(String(id).toLowerCase())
      return rows
    }
    const values = await viewOf(adapter, { query }).getMany(keys)
    // Whether two such keys are one is for the table's collation to say.
    const mayShareRow = (key: string): boolean => key.includes(':@') && found.has(key.toLowerCase())
    return Promise.all(keys.map((key, at) => values[at] ?? (mayShareRow(key) ? adapter.get(key) : undefined)))
  }

  return viewOf(adapter, { getMany, get: async (key: string) => (await getMany([key]))[0] })
}

// What the cache allows for in `@keyv/dynamo`.

const MOST_KEYS_IN_BATCH = 100

interface Item {
  id: string
  value?: unknown
}

interface DynamoAdapter {
  opts: { tableName: string }
  tableReady?: Promise<unknown>
  client: {
    get(input: object): Promise<{ Item?: Item }>
    batchGet(input: object): Promise<{
      Responses?: Record<string, Item[]>
      UnprocessedKeys?: Record<string, { Keys: Item[] }>
    }>
  }
}

export function isDynamo(adapter: object): adapter is DynamoAdapter {
  const { opts, client } = adapter as Partial<DynamoAdapter>
  return typeof opts?.tableName === 'string' && hasMethods(client, 'get', 'batchGet')
}

/**
 * The adapter's own `getMany` is refused for over 100 keys or for one key twice, and gives the keys that DynamoDB
 * left unprocessed as misses. Its reads may also trail a delete, which would bring an invalidated entry back.
 */
export function dynamoView<Adapter extends DynamoAdapter>(adapter: Adapter): Adapter {
  async function get(id: string): Promise<unknown> {
    await adapter.tableReady
    const input = { TableName: adapter.opts.tableName, Key: { id }, ConsistentRead: true }
    return (await adapter.client.get(input)).Item?.value
  }

  async function readInto(values: Map<string, unknown>, ids: string[]): Promise<void> {
    const table = adapter.opts.tableName
    const { Responses, UnprocessedKeys } = await adapter.client.batchGet({
      RequestItems: { [table]: { Keys: ids.map((id) => ({ id })), ConsistentRead: true } },
    })
    for (const { id, value } of Responses?.[table] ?? []) values.set(id, value)
    // A single read is never left unprocessed, and the SDK paces it if the table is throttled.
    const left = UnprocessedKeys?.[table]?.Keys ?? []
    await Promise.all(left.map(async ({ id }) => values.set(id, await get(id))))
  }

  async function getMany(keys: string[]): Promise<unknown[]> {
    await adapter.tableReady
    const values = new Map<string, unknown>()
    await Promise.all(chunks([...new Set(keys)], MOST_KEYS_IN_BATCH).map((ids) => readInto(values, ids)))
    return keys.map((key) => values.get(key))
  }

  return viewOf(adapter, { get, getMany })
}
