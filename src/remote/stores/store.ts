import { isDeepStrictEqual } from 'node:util'
import type { TierOptions } from '../../options/settings.js'
import { chunks } from '../../runtime/collector.js'
import { BatchReads } from './batch-reads.js'
import { dialectOf, UNREADABLE, type Dialect } from './dialects.js'
import { clusterConnection, clusterOf, isKeyvRedis } from './keyv-redis.js'
import { RedisStore } from './redis-store.js'
import { isUnreadable, storeErrors, type StoreErrors } from './store-errors.js'
import { isMemcached, LONGEST_MEMCACHED_TTL, memcachedTtl } from './views.js'

const LONGEST_TTL = 3650 * 86_400_000
/** Few enough that the answers to a burst come one after another, and show that the store is at work. */
const MOST_KEYS_IN_REQUEST = 512
/** A Cluster's request is split by slot, and only among many keys do some share one. */
const MOST_KEYS_IN_CLUSTER_REQUEST = 2048
/** What overwrites a key in a store that cannot delete. */
const TOMBSTONE = 'gc1 deleted'

/** Any store. Its operations reject on every failure that it shows, whether it throws, emits or returns it. */
export class Store {
  readonly errors: StoreErrors
  /** The longest life of an entry or a marker. A `RemoteCache` is told less, and may drop them sooner. */
  readonly longestTtl: number
  /** Whether it is Redis, which takes any number of requests at once. */
  readonly isRedis: boolean
  private readonly batches: BatchReads
  private readonly dialect: Dialect
  private readonly isMemcached: boolean

  constructor(options: TierOptions, report: (error: Error) => void) {
    this.dialect = dialectOf(options)
    this.batches = new BatchReads({
      together: (keys) => this.readTogether(keys),
      oneByOne: (keys) => this.readOneByOne(keys),
      report,
    })
    this.errors = storeErrors(this.dialect.emitter, this.dialect.showEvent)
    this.isRedis = this.dialect.adapter instanceof RedisStore || isKeyvRedis(this.dialect.adapter)
    this.isMemcached = isMemcached(this.dialect.adapter)
    this.longestTtl = this.isMemcached ? LONGEST_MEMCACHED_TTL : LONGEST_TTL
  }

  /**
   * What is stored under each key; `undefined` where there is nothing.
   * @param onAnswer Is told as each part of the answer comes.
   */
  async getMany(keys: string[], onAnswer?: (keys: number) => void): Promise<unknown[]> {
    const read = async (part: string[]): Promise<unknown[]> => {
      const values = await this.connected(() => this.batches.read(part))
      onAnswer?.(part.length)
      return values
    }
    if (keys.length <= MOST_KEYS_IN_REQUEST) return await read(keys)
    const most = this.redis()?.hasSlots ? MOST_KEYS_IN_CLUSTER_REQUEST : MOST_KEYS_IN_REQUEST
    return (await Promise.all(chunks(keys, most).map(read))).flat()
  }

  /** The plainest read that there is. */
  async probe(key: string): Promise<void> {
    await this.connected(() => this.batches.probe(key))
  }

  /** Looks for a way round whatever made an operation fail. */
  recover(isSilence: boolean): void {
    if (isSilence) this.batches.timedOut()
    this.redis()?.findMasters()
  }

  async set(key: string, text: string, life: number): Promise<void> {
    // Redis drops a write with a fractional ttl.
    const rounded = this.isMemcached ? memcachedTtl(life) : Math.ceil(life)
    const ttl = Math.min(Math.max(rounded, 1), this.longestTtl)
    const mark = this.errors.mark()
    const result = await this.connected(() => this.dialect.set(key, text, ttl))
    this.errors.throwSince(mark, 'write')
    if (result === false) throw new Error('glasscache: the remote store refused a write')
  }

  async delete(key: string): Promise<void> {
    if (typeof this.dialect.deleter.delete !== 'function') return this.set(key, TOMBSTONE, 1000)
    // What is left may have been written since, so only what survives a second delete shows a refusal.
    const left = await this.leftAfterDelete(key)
    if (left !== undefined && isDeepStrictEqual(left, await this.leftAfterDelete(key))) {
      throw new Error('glasscache: the remote store refused a delete')
    }
  }

  /** @param onAnswer Is told as each part of the answer comes. */
  deleteMany(keys: string[], onAnswer?: (keys: number) => void): Promise<unknown> {
    const { adapter } = this.dialect
    const isTogether = adapter instanceof RedisStore && adapter.deletesMany
    const remove = async (part: string[]): Promise<void> => {
      await (isTogether && part.length > 1
        ? adapter.deleteMany(part)
        : Promise.all(part.map((key) => this.delete(key))))
      if (keys.length > MOST_KEYS_IN_REQUEST) onAnswer?.(part.length)
    }
    return Promise.all(chunks(keys, MOST_KEYS_IN_REQUEST).map(remove))
  }

  private async leftAfterDelete(key: string): Promise<unknown> {
    const mark = this.errors.mark()
    const result = await this.connected(() => this.dialect.deleter.delete!(key))
    this.errors.throwSince(mark, 'write')
    // `false` stands both for a key that was not there and for a failure.
    return result === false ? (await this.getMany([key]))[0] : undefined
  }

  private redis(): RedisStore | undefined {
    const { adapter } = this.dialect
    return adapter instanceof RedisStore ? adapter : clusterOf(adapter)
  }

  private connected<T>(operation: () => T | Promise<T>): T | Promise<T> {
    return clusterConnection(this.dialect.adapter)?.then(operation) ?? operation()
  }

  private async readTogether(keys: string[]): Promise<unknown[] | undefined> {
    const mark = this.errors.mark()
    try {
      const reading = this.dialect.getMany(keys)
      const rows = reading && (await reading)
      return Array.isArray(rows) && rows.length === keys.length ? this.valuesOf(rows, mark) : undefined
    } catch (error) {
      // One foreign value fails a whole multi-key read; single reads tell it from the rest.
      if (isUnreadable(error)) return undefined
      throw error
    }
  }

  private async readOneByOne(keys: string[]): Promise<unknown[]> {
    const mark = this.errors.mark()
    return this.valuesOf(await Promise.all(keys.map((key) => this.readRow(key))), mark)
  }

  /** An adapter may give misses for a read that failed, and tell of it by an event alone. */
  private valuesOf(rows: unknown[], mark: number): unknown[] {
    const values = rows.map((row) => this.unwrap(row))
    if (values.every((value) => value === undefined)) this.errors.throwSince(mark, 'read')
    return values
  }

  private async readRow(key: string): Promise<unknown> {
    try {
      return await this.dialect.get(key)
    } catch (error) {
      if (isUnreadable(error)) return UNREADABLE
      throw error
    }
  }

  private unwrap(row: unknown): unknown {
    if (row === undefined || row === null) return undefined
    const value = this.dialect.unwrap(row)
    return value === TOMBSTONE ? undefined : value
  }
}
