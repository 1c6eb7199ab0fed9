export { cacheBatch } from './api/batch.js'
export { cacheable, cached, cacheOf, invalidates } from './api/decorators.js'
export { cacheFunction } from './api/function.js'
export { cacheGroup } from './api/group.js'
export { createCache } from './api/key-value.js'
export { cacheProxy, cacheProxy as cacheProxyPlus } from './api/proxy.js'
export { RemoteCache } from './remote/stores/remote-cache.js'
export { TimeoutError } from './runtime/errors.js'

export type { CacheBatchOptions, CachedBatch } from './api/batch.js'
export type { CacheableOptions, CachedOptions, CacheOf } from './api/decorators.js'
export type { CachedFunction, CacheFunctionOptions } from './api/function.js'
export type { DatabaseHandle } from './options/types.js'
export type { CacheGroup, CacheGroupOptions, TransactionOptions } from './api/group.js'
export type { CallOptions, CreateCacheOptions, KeyValueCache } from './api/key-value.js'
export type { BatchLoader, BatchResult } from './api/batch.js'
export type { Channel, ChannelEvents, CloseOptions, Removal, RoundStats, Selector } from './api/channel.js'
export type { CacheEntry, CacheMembers } from './api/members.js'
export type { Cached, CacheProxyOptions, CacheProxyOptionsType, MethodOptions } from './api/proxy-types.js'
export type { Converter } from './options/classes.js'
export type { CacheEvent, MissReason, Outcome, RemovalReason, TierName } from './options/events.js'
export type { Time } from './options/rules.js'
export type {
  CacheOptions,
  Codec,
  Coordinator,
  OtelOptions,
  RemoteStore,
  RemoteTierOptions,
} from './options/types.js'
export type { Advice, MethodAdvice } from './telemetry/advice.js'
export type { Counters, Stats } from './telemetry/stats.js'
