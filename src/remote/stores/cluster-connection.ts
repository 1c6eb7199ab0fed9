interface RedisAdapter {
  isCluster?(): boolean
  client?: { isOpen?: boolean }
  getClient(): Promise<unknown>
}

const attempts = new WeakMap<object, Promise<unknown>>()

/**
 * What an operation has to wait for, if anything. `@keyv/redis` 5 hands out a Cluster client from the moment
 * that it starts to connect, and a command fails until the client knows the slots.
 */
export function clusterConnection(adapter: object): Promise<unknown> | undefined {
  const redis = adapter as RedisAdapter
  if (!redis.isCluster?.()) return undefined
  if (!attempts.has(adapter) && redis.client?.isOpen === false) {
    attempts.set(
      adapter,
      redis.getClient().finally(() => attempts.delete(adapter)),
    )
  }
  return attempts.get(adapter)
}
