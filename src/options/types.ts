import type { MeterProvider, TracerProvider } from '@opentelemetry/api'
import type { ClassEntry } from './classes.js'
import type { CacheEvent } from './events.js'
import type { Time } from './rules.js'

/** Turns values into text for the remote tiers, and back. `encode` throws for a value that it cannot keep. */
export interface Codec {
  encode(value: unknown): string
  decode(text: string): unknown
}

/** Gives caches invalidation and single flight across processes. `glasscache/redis` makes one. */
export interface Coordinator {
  /** Ends the connections that it opened. Close its caches first. */
  close(): Promise<void>
}

/** What `watchPostgres` gives. */
export interface DatabaseHandle {
  sync(): Promise<boolean>
}

/** What `cacheGroup` gives. */
export interface GroupHandle {
  tag(...tags: string[]): void
}

/** A Keyv instance, a bare Keyv adapter or a `RemoteCache` subclass. */
export interface RemoteStore {
  get(key: string): unknown
  set(key: string, value: never, ttl: number): unknown
}

/** A client of ioredis, iovalkey or node-redis: for one server, a Cluster or Sentinel. */
export interface RedisClient {
  sendCommand(...given: never[]): unknown
}

/** A remote store with settings of its own. */
export interface RemoteTierOptions {
  store: RemoteStore | RedisClient
  /** Cap on the time that an entry stays in this tier. */
  ttl?: Time
  /** Replaces `remoteTimeout` for this tier. */
  timeout?: Time
  /** Replaces `compress` for this tier. */
  compress?: boolean
}

/** Adjusts the OpenTelemetry signals, which go through the global API by default. */
export interface OtelOptions {
  meterProvider?: MeterProvider
  tracerProvider?: TracerProvider
  /** `'parented'` makes spans only under a recording span. Default `'all'`. */
  spans?: 'all' | 'parented' | 'none'
  /** Cap on spans for local hits, so that a burst cannot push other spans out of the SDK's queue. Default 100. */
  hitSpansPerSecond?: number
  /** Puts the hashed key on spans. Default `false`. */
  recordKeys?: boolean
}

/** Settings that hold for a whole cache, and that each method may override. */
export interface EntryOptions<Value = unknown, Args = unknown[]> {
  /** How long a result is fresh. 0 shares concurrent calls and stores nothing. Default 60 s. */
  ttl?: Time | ((value: Value, args: Args) => Time)
  /** Gives each entry 0.8 to 1.1 times its `ttl`, so that entries made together do not expire together. */
  randomTtl?: boolean
  /** Cap on an entry's life in the local tier. */
  localTtl?: Time
  /** A hit on an entry older than this reloads it in the background. */
  refreshAfter?: Time
  /** Deadline for a real call, from when it gets its slot. Default 60 s. */
  timeout?: Time
  /** This long after the call, callers get the fallback value if there is one, and the real call goes on. */
  softTimeout?: Time
  /** Most real calls at once. Under `methods`, a method's own cap within the cache's. */
  concurrency?: number | string
  /** A caller who has waited this long for a slot gets the fallback, or a `TimeoutError`. */
  queueTimeout?: Time
  /**
   * After a real call fails, its key is not loaded for this long, doubling to 30 s: callers get the fallback, or
   * that error. Five failures in a row on different keys pause the whole method.
   */
  backoff?: Time
  /** A value whose load began within this time after an invalidation that covers it is kept only until it is over. */
  holdOff?: Time
  /** Keeps the last good value, and serves it when the real call fails. */
  fallback?: boolean
  /** Serves the last good value at once and reloads in the background. Implies `fallback`. */
  fallbackFirst?: boolean
  /** Says which errors the fallback value may stand in for. Default: all. */
  fallbackIf?: (error: unknown) => boolean
  /** Says which results are stored. One that it refuses goes to its callers, and the last good value stays. */
  storeIf?: (value: Value, args: Args) => boolean
  /** With a group's `database`: whether a load that cannot be watched is not stored (the default), or kept for its `ttl`. */
  unwatched?: 'bypass' | 'ttl'
  /** Reloads known keys in rounds, one key at a time. */
  bgUpdate?: boolean
  /** `'frozen'` deep-freezes results; `'cloned'` gives each caller its own copy. Default `'shared'`. */
  results?: 'shared' | 'frozen' | 'cloned'
  /** Part of the remote key: change it when a result's shape changes. */
  version?: string | number
}

/** Settings that depend on one function's arguments and result. */
export interface IdentityOptions<Value, Args extends unknown[]> {
  /** What identifies a call, in place of its arguments. */
  key?: (...args: Args) => unknown
  /** Names by which `invalidate({ tags })` finds the entry. */
  tags?: (value: Value, args: Args) => readonly string[]
}

/** Settings of a whole cache, common to all entry points. */
export interface CacheOptions {
  /** `false` passes every call through and touches no store. All members still work. Default `true`. */
  enabled?: boolean
  /** Prefix of the keys, and the cache's name in telemetry. It must be stable across restarts. */
  subject?: string
  /** The group whose defaults, tags and transactions this cache shares. */
  group?: GroupHandle
  /** Most local entries. Default 10 000. */
  localMax?: number | string
  /** Most bytes of local values, as `sizeOf` counts them. */
  localMaxBytes?: number | string
  /** Replaces the built-in estimate of a value's size. */
  sizeOf?(value: unknown): number
  /** How often expired entries are swept. A read never returns one in between. Default 1 s. */
  checkPeriod?: Time
  /** How often `'stats'` is emitted. Default 60 s. */
  statsInterval?: Time
  /** How long past its expiry a value may be served as a fallback. Default 1 h. */
  fallbackTtl?: Time
  /** Most fallback entries. Default 10 000. */
  fallbackMax?: number | string
  /** Most bytes of fallback entries, as `sizeOf` counts them. Default: no bound. */
  fallbackMaxBytes?: number | string
  /** Pause between two keys of a round. Default 100 ms. */
  bgUpdateDelay?: Time
  /** Pause between two rounds. Default 5 s. */
  bgUpdatePeriodDelay?: Time
  /** A key unread for this long leaves the rounds. Default 1 h. */
  bgUpdateExpired?: Time
  /** Most real calls at once. Default 10 in `cacheProxy`, and unlimited elsewhere. A method's own lies within it. */
  concurrency?: number | string
  /** Ambient input, such as a tenant or a locale: read in the caller's context and made part of the key. */
  scope?: () => unknown
  /** Wraps each background reload, to give it a fresh context. */
  background?: (run: () => Promise<void>) => unknown
  /** Is given all work that outlives a call, remote writes included, so that a serverless host stays awake. */
  waitUntil?: (work: Promise<void>) => unknown
  /** One remote tier, or several, nearest first. */
  remoteCache?:
    | RemoteStore
    | RedisClient
    | RemoteTierOptions
    | readonly (RemoteStore | RedisClient | RemoteTierOptions)[]
    | null
  /** Deadline for each remote operation. Default 250 ms. */
  remoteTimeout?: Time
  /** Keeps remote copies through `fallbackTtl`, for processes that start during an outage. Implies `fallback`. */
  remoteFallback?: boolean
  /** Gzips remote entries above 1 KiB. */
  compress?: boolean
  /** Classes whose instances are keyed by their fields, and revived on a remote hit. */
  classes?: readonly ClassEntry[]
  /** Replaces the built-in codec. */
  codec?: Codec
  /** Makes the processes that share it act as one cache. */
  coordinator?: Coordinator
  /** The share of hits, from 0 to 1, that is repeated against the backend to see if it was outdated. */
  audit?: number
  /** Samples the keys in fixed memory, for `channel.advise()`. */
  advise?: boolean
  /** `false` turns OpenTelemetry off. */
  otel?: boolean | OtelOptions
  /** Functions that receive every event. */
  observers?: readonly ((event: CacheEvent) => unknown)[]
}
