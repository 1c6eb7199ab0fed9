import type { TierOptions } from '../../options/settings.js'
import { clusterConnection } from './cluster-connection.js'
import { dialectOf, UNREADABLE, type Dialect, type Given } from './dialects.js'
import { isMemcached, LONGEST_MEMCACHED_TTL, memcachedTtl } from './memcached.js'
import { isUnreadable, storeErrors, type StoreErrors } from './store-errors.js'

const LONGEST_TTL = 3650 * 86_400_000
/** What overwrites a key in a store that cannot delete. */
const TOMBSTONE = 'gc1 deleted'

/** Any store. Its operations reject on every failure that it shows, whether it throws, emits or returns it. */
export class Store {
  readonly errors: StoreErrors
  /** The longest life of an entry or a marker. A `RemoteCache` is told less, and may drop them sooner. */
  readonly longestTtl: number
  private readonly deleter: Pick<Given, 'delete'>
  private readonly dialect: Dialect
  private readonly isMemcached: boolean

  constructor(options: TierOptions) {
    this.dialect = dialectOf(options)
    this.deleter = this.dialect.deleter ?? (options.store as Given)
    this.errors = storeErrors(this.dialect.emitter, this.dialect.showEvent)
    this.isMemcached = isMemcached(this.dialect.adapter)
    this.longestTtl = this.isMemcached ? LONGEST_MEMCACHED_TTL : LONGEST_TTL
  }

  /** What is stored under each key; `undefined` where there is nothing. */
  async getMany(keys: string[]): Promise<unknown[]> {
    const mark = this.errors.mark()
    const rows = await this.connected(() => this.readRows(keys))
    const values = rows.map((row) => this.unwrap(row))
    if (values.every((value) => value === undefined)) this.errors.throwSince(mark)
    return values
  }

  async set(key: string, text: string, life: number): Promise<void> {
    // Redis drops a write with a fractional ttl.
    const rounded = this.isMemcached ? memcachedTtl(life) : Math.ceil(life)
    const ttl = Math.min(Math.max(rounded, 1), this.longestTtl)
    const mark = this.errors.mark()
    const result = await this.connected(() => this.dialect.set(key, text, ttl))
    this.errors.throwSince(mark)
    if (result === false) throw new Error('glasscache: the remote store refused a write')
  }

  async delete(key: string): Promise<void> {
    if (typeof this.deleter.delete !== 'function') return this.set(key, TOMBSTONE, 1000)
    const mark = this.errors.mark()
    const result = await this.connected(() => this.deleter.delete!(key))
    this.errors.throwSince(mark)
    // `false` stands both for a key that was not there and for a failure.
    if (result === false && (await this.getMany([key]))[0] !== undefined) {
      throw new Error('glasscache: the remote store refused a delete')
    }
  }

  private connected<T>(operation: () => T | Promise<T>): T | Promise<T> {
    return clusterConnection(this.dialect.adapter)?.then(operation) ?? operation()
  }

  private async readRows(keys: string[]): Promise<unknown[]> {
    try {
      const reading = this.dialect.getMany(keys)
      const rows = reading && (await reading)
      if (Array.isArray(rows) && rows.length === keys.length) return rows
    } catch (error) {
      // One foreign value fails a whole multi-key read; single reads tell it from the rest.
      if (!isUnreadable(error)) throw error
    }
    return Promise.all(keys.map((key) => this.readRow(key)))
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
