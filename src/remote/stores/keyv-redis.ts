// What the cache allows for in `@keyv/redis`.
import { hasMethods } from '../../options/rules.js'
import { sharedByCopies } from '../../runtime/copies.js'
import { clientKind, failStrayCommands } from './redis-client.js'
import { RedisStore } from './redis-store.js'
import { throwingEmit, viewOf } from './views.js'

interface RedisAdapter {
  namespace?: string
  client: { isOpen?: boolean }
  isCluster(): boolean
  getClient(): Promise<object>
  createKeyPrefix(key: string, namespace: string | undefined): string
}

const attempts = sharedByCopies('clusterConnections', () => new WeakMap<object, Promise<unknown>>())
const clusterStores = new WeakMap<object, RedisStore>()

export function isKeyvRedis(adapter: object): adapter is RedisAdapter {
  return hasMethods(adapter, 'isCluster', 'getClient', 'createKeyPrefix', 'emit')
}

/**
 * What an operation has to wait for, if anything. `@keyv/redis` 5 hands out a Cluster client from the moment
 * that it starts to connect, and a command fails until the client knows the slots.
 */
export function clusterConnection(adapter: object): Promise<unknown> | undefined {
  const redis = adapter as Partial<RedisAdapter>
  if (!redis.isCluster?.()) return undefined
  if (!attempts.has(adapter) && redis.client?.isOpen === false) {
    attempts.set(
      adapter,
      redis.getClient!().finally(() => attempts.delete(adapter)),
    )
  }
  return attempts.get(adapter)
}

/** The adapter's Cluster client as a store, if it has one. Version 6 replaces a client that failed to connect. */
export function clusterOf(adapter: object): RedisStore | undefined {
  if (!isKeyvRedis(adapter) || !adapter.isCluster()) return undefined
  const { client } = adapter
  if (!clusterStores.has(client) && clientKind(client) === 'node-redis cluster')
    clusterStores.set(client, new RedisStore(client, 'node-redis cluster', 'remoteCache'))
  return clusterStores.get(client)
}

/** Its failures reject. On a Cluster it reads past the adapter, whose `getMany` follows no redirection. */
export function keyvRedisView<Adapter extends RedisAdapter>(adapter: Adapter, isHeard: boolean): Adapter {
  if (adapter.client) failStrayCommands(adapter.client)
  // Connecting leaves listeners and state on `this`, which has to be the adapter itself.
  const members = { emit: throwingEmit(adapter, isHeard), getClient: () => adapter.getClient() }
  if (!clusterOf(adapter)) return viewOf(adapter, members)
  const named = (key: string): string => adapter.createKeyPrefix(key, adapter.namespace)
  return viewOf(adapter, {
    ...members,
    get: (key: string) => clusterOf(adapter)!.get(named(key)),
    getMany: (keys: string[]) => clusterOf(adapter)!.getMany(keys.map(named)),
  })
}
