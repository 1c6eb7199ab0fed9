import { isMap } from 'node:util/types'
import type { Engine } from '../engine/engine.js'
import { ABSENT, type Method, type Plan } from '../engine/method.js'
import { keepKey, type Key } from '../keys/key.js'
import { KeyMap } from '../keys/key-map.js'
import { callback, count, invalid, iterable, objectOf, type Time } from '../options/rules.js'
import type { CacheOptions, EntryOptions, IdentityOptions } from '../options/types.js'
import { isThenable } from '../runtime/callbacks.js'
import { chunks } from '../runtime/collector.js'
import { kindOf } from '../values/kinds.js'
import type { Channel } from './channel.js'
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

/** Values by key. A key that is left out is answered with `undefined`, and not stored. */
export type BatchResult<Key, Value> =
  ReadonlyMap<Key, Value> | (Key extends string | number ? { readonly [key: string]: Value } : never)

/** Loads several keys in one real call. */
export type BatchLoader<Key, Value> = (
  keys: Key[],
) => BatchResult<Key, Value> | PromiseLike<BatchResult<Key, Value>>

/** The plan for calls of one key each that `loadMany` answers together. */
export function batchPlan(
  engine: Engine,
  loadMany: (keys: unknown[]) => unknown,
  maxBatchSize: number,
): Plan {
  async function load(keys: unknown[]): Promise<unknown[]> {
    const [method] = engine.methods.values()
    const asked = new Map(keys.filter(isObject).map((key) => [key, keepKey(method.keyOrUnique([key]))]))
    // A copy, since `loadMany` may sort what it is given.
    const result = await loadMany([...keys])
    const values = isMap(result) ? fromMap(method, result, keys, asked) : fromRecord(method, result, keys)
    // A promise among the values is part of the real call, under its deadline and in its slot.
    if (values.some(isThenable)) await Promise.allSettled(values)
    return values
  }
  async function invokeMany(keys: unknown[]): Promise<unknown[]> {
    const values = (await Promise.all(chunks(keys, maxBatchSize).map(load))).flat()
    return Promise.all(values.map((value) => (value === ABSENT ? undefined : value)))
  }
  return {
    batching: { loadMany: load, maxSize: maxBatchSize },
    invoke: ([key]) => invokeMany([key]).then(([value]) => value),
    invokeMany,
  }
}

/** @param asked What each object stood for when it was asked for. Its caller may have changed it into another key since. */
function fromMap(
  method: Method,
  result: ReadonlyMap<unknown, unknown>,
  keys: unknown[],
  asked: ReadonlyMap<unknown, Key>,
): unknown[] {
  let byContent: ((key: unknown) => unknown) | undefined
  const values = keys.map((key) => {
    if (result.has(key)) return result.get(key)
    if (!isObject(key) && !method.settings.key) return ABSENT
    return (byContent ??= contentMatcher(method, result, keys, asked))(key)
  })
  if (result.size > 0 && values.every((value) => value === ABSENT)) {
    const what = 'loadMany returned a Map with none of the keys that it was given, so nothing was cached'
    method.warnOnce('strangers', `${what}. Key it by values of the same type: 1, '1' and 1n differ.`)
  }
  return values
}

/** A key may come back as an equal one of the backend's making. */
function contentMatcher(
  method: Method,
  result: ReadonlyMap<unknown, unknown>,
  keys: unknown[],
  asked: ReadonlyMap<unknown, Key>,
): (key: unknown) => unknown {
  const askedAs = (key: unknown): Key => (asked.has(key) ? asked.get(key) : method.keyOrUnique([key]))
  const byContent = new KeyMap<{ key: Key; value: unknown }>()
  for (const [own, value] of result) byContent.add({ key: askedAs(own), value })
  const matches = new Map(keys.map((key) => [key, byContent.get(askedAs(key))]))
  const taken = new Set(matches.values())
  return (key) => {
    const own = matches.get(key)
    if (own) return own.value
    // The backend may have read it after its caller changed it. But what answers another key is not for this one.
    const changed = byContent.get(method.keyOrUnique([key]))
    return changed && !taken.has(changed) ? changed.value : ABSENT
  }
}

function fromRecord({ title }: Method, result: unknown, keys: unknown[]): unknown[] {
  if (!isObject(result) || kindOf(result).type !== 'plain') {
    const got = isObject(result) ? kindOf(result).className : result === null ? 'null' : typeof result
    throw new TypeError(
      `glasscache: ${title}: loadMany must return a Map or a record by key, but returned ${got}`,
    )
  }
  if (keys.some(isObject)) {
    throw new TypeError(
      `glasscache: ${title}: loadMany must return a Map, as a record cannot hold object keys`,
    )
  }
  return keys.map((key) => (Object.hasOwn(result, String(key)) ? Reflect.get(result, String(key)) : ABSENT))
}

function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null
}
