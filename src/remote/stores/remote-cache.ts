/** Registered, so that a subclass from another install of this package is recognised too. */
export const REMOTE_CACHE = Symbol.for('glasscache.RemoteCache')

/** Base class for a hand-made remote store. The cache gives it strings, and expects the same strings back. */
export abstract class RemoteCache {
  /** The stored value, or `null` or `undefined` for a miss. */
  abstract get(key: string): unknown

  /** Stores the value for `ttl` ms, a whole number above 0. Throwing, or returning `false`, means failure. */
  abstract set(key: string, value: unknown, ttl: number): unknown

  /** Removes the key. Without this method, the cache overwrites what it wants gone. */
  delete?(key: string): unknown
}

Object.defineProperty(RemoteCache.prototype, REMOTE_CACHE, { value: true })
