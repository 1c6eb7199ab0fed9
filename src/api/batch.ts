import { callback, count, invalid, iterable, objectOf } from '../options/rules.js'
import type { Time } from '../options/time.js'
import type { CacheOptions, EntryOptions, IdentityOptions } from '../options/types.js'
import type { Channel } from './channel.js'
import { batchPlan, type BatchLoader } from './load-many.js'
import { membersOf, type CacheMembers } from './members.js'
import { openSingle, singleRules } from './single.js'

/** The options of `cacheBatch`. */
export interface CacheBatchOptions<Key, Value>
  extends CacheOptions, EntryOptions<Value, [key: Key]>, IdentityOptions<Value, [key: Key]> {
  /** Most keys in one call of `loadMany`. Default: unlimited. */
  maxBatchSize?: number | string
}

/** A cached function of one key that loads in batches. */
export interface CachedBatch<Key, Value> extends Omit<CacheMembers<[key: Key], Value>, 'refresh'> {
  (key: Key): Promise<Value | undefined>
  /** Answers in the order asked. */
  many(keys: Iterable<Key>): Promise<(Value | undefined)[]>
  /** Makes a new real call, stores the result and returns it. */
  refresh(key: Key): Promise<Value | undefined>
  readonly channel: Channel<'load', Key>
}

const batchOptions = objectOf({ ...singleRules, maxBatchSize: count })

/**
 * Caches values that are loaded in batches. The keys wanted in one tick that are neither cached nor in
 * flight make one call of `loadMany`.
 *
 * @throws TypeError for a wrong option, or a remote tier with no `subject`.
 */
export function cacheBatch<Key, Value>(
  loadMany: BatchLoader<Key, Value>,
  options?: NoInfer<CacheBatchOptions<Key, Value>>,
): CachedBatch<Key, Value>
export function cacheBatch(loadMany: unknown, options?: unknown): unknown {
  const load = callback<(keys: unknown[]) => unknown>()(loadMany, 'loadMany')
  const { maxBatchSize = Infinity, ...given } = batchOptions(options ?? {}, 'options')
  const { channel, engine, method } = openSingle(given, {
    name: 'load',
    defaultSubject: load.name || 'anonymous',
    showsOwnKeys: true,
    planOf: (engine) => batchPlan(engine, load, maxBatchSize),
  })
  const { calls, manyCalls } = engine
  const members = membersOf(engine, channel, () => method)
  // Each takes one argument, so that `ids.map(user.delete)` names the same keys as `ids.map(user)`.
  return Object.assign((key: unknown) => calls.call(method, [key]), {
    channel,
    many: (keys: unknown) => manyCalls.call(method, iterable(keys, 'keys'), method.plan),
    delete: (key: unknown) => members.delete(key),
    expire: (key: unknown) => members.expire(key),
    refresh: (key: unknown) => members.refresh(key),
    peek: (key: unknown) => members.peek(key),
    set(args: unknown, value: unknown, options?: { ttl?: Time }) {
      if (!Array.isArray(args) || args.length !== 1) throw invalid('args', args, 'an array of one key')
      return members.set(args, value, options)
    },
  })
}
