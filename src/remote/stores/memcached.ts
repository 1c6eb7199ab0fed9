import { hasMethods } from '../../options/rules.js'
import { viewOf } from './views.js'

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
