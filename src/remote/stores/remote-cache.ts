import { recogniseCopies } from '../../runtime/copies.js'

/** `setTimeout` fires at once from 24.9 days on. */
const LONGEST_TTL = 24 * 86_400_000

/** A ttl that suits `setTimeout(…, ttl)` and `SETEX key ttl/1000` alike. An entry's own end keeps expiry exact. */
export function remoteCacheTtl(life: number): number {
  return Math.min(Math.ceil(life / 1000) * 1000, LONGEST_TTL)
}

/** Base class for a hand-made remote store. The cache gives it strings, and expects the same strings back. */
export abstract class RemoteCache {
  /** The stored value, or `null` or `undefined` for a miss. */
  abstract get(key: string): unknown

  /** Stores the value for `ttl` ms: whole seconds, 24 days at most. Throwing, or returning `false`, means failure. */
  abstract set(key: string, value: unknown, ttl: number): unknown

  /** Removes the key. Without this method, the cache overwrites what it wants gone. */
  delete?(key: string): unknown
}

recogniseCopies(RemoteCache, 'RemoteCache')
