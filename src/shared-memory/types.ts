import type { EventEmitter } from 'node:events'
import type { Time } from '../options/rules.js'

/** The options of `sharedMemoryStore`. */
export interface SharedMemoryOptions {
  /** The store's folder, best on a memory file system such as `/dev/shm`. */
  path: string
  /** Most entries, over all processes and namespaces. */
  max: number
  /** A larger value is refused. The default is 1 MiB. */
  maxValueBytes?: number
  /** Gets the live entries that a write of this store pushed out to stay within `max`. */
  onEvict?: (evicted: Map<string, EvictedEntry>) => unknown
}

/** Which entries `evict` removes. With neither limit, it removes all. */
export interface EvictOptions {
  /** Only those that no process has read or written for this long. */
  olderThan?: Time
  /** At most this many. */
  max?: number
}

/** A removed entry. Its key in the Map is `key`, with `namespace:` in front if it does not start so. */
export interface EvictedEntry {
  namespace: string | undefined
  /** As the store was given it. */
  key: string
  /** As the store was given it: from Keyv, serialized text. */
  value: unknown
  /** When it would have expired, in epoch ms; `undefined` if never. */
  expires: number | undefined
}

/** A Keyv adapter that the processes of one host share. A failed operation rejects. */
export interface SharedMemoryStore extends EventEmitter {
  /** Keyv sets it, so give each Keyv a store of its own. */
  namespace: string | undefined
  /** For Keyv 5. */
  readonly opts: object
  get<Value = unknown>(key: string): Promise<Value | undefined>
  /** Reads all keys as of one moment. */
  getMany<Value = unknown>(keys: string[]): Promise<(Value | undefined)[]>
  /** Does not count as a use of the entry. */
  has(key: string): Promise<boolean>
  hasMany(keys: string[]): Promise<boolean[]>
  /** `ttl` is in ms; without one, or with 0, the entry does not expire. A refused value removes the old one. */
  set(key: string, value: unknown, ttl?: number): Promise<boolean>
  /** Stores all or, if one value is refused, removes all. */
  setMany(entries: { key: string; value: unknown; ttl?: number }[]): Promise<boolean[]>
  /** Resolves to whether the entry was there. */
  delete(key: string): Promise<boolean>
  /** Resolves to whether all were there. */
  deleteMany(keys: string[]): Promise<boolean>
  /** Removes the entries of `namespace`, or all if there is none. */
  clear(): Promise<void>
  /** The keys and values of `namespace`. It does not count as a use. */
  iterator(): AsyncGenerator<[key: string, value: unknown], void>
  /** Removes live entries of any namespace and returns them, least recently used first. */
  evict(options?: EvictOptions): Map<string, EvictedEntry>
  /** Detaches. The entries stay for other processes, and later operations on this object fail. */
  disconnect(): Promise<void>
}
