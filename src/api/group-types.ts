import type { CacheOptions, EntryOptions, GroupHandle } from '../options/types.js'
import type { Channel } from './channel.js'

/** The options of `cacheGroup`: its name, and the defaults of its caches. */
export interface CacheGroupOptions extends Omit<CacheOptions, 'subject' | 'group'>, EntryOptions {
  /** Groups of one name on the same stores are one group across processes. Needed with a store or a coordinator. */
  name?: string
}

/** Caches whose tags are shared, and whose entries fall with the entries that they were made from. */
export interface CacheGroup extends GroupHandle {
  /**
   * Removes the entries that have or depend on any of the tags, or else all, from every cache of the group.
   * It acts locally before it returns. Resolves to `false` if a tier failed: that is reported and retried.
   */
  invalidate(...selector: [] | [{ tags: readonly string[] }]): Promise<boolean>
  /**
   * Gives what `work` does. Inside it, calls go straight to their target, and invalidations act at once and again
   * when it has ended.
   */
  transaction<Result>(work: () => Result): Promise<Awaited<Result>>
  /** Adds tags to the load that it is called from. Outside a load, it does nothing. */
  tag(...tags: string[]): void
  /** The channels of its caches that are still open. */
  channels(): Channel<string, unknown>[]
  /** Waits for the background work of all its caches. */
  flush(): Promise<void>
  /** Closes all its caches. The stores and the coordinator stay open. */
  close(): Promise<void>
}
