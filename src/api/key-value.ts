import type { EntryOverrides, Invoke, Plan } from '../engine/method.js'
import {
  callback,
  invalid,
  iterable,
  objectOf,
  parseTime,
  syncCallback,
  tagList,
  time,
  type Rule,
  type Time,
} from '../options/rules.js'
import type { CacheOptions, EntryOptions, IdentityOptions } from '../options/types.js'
import { batchPlan, type BatchLoader } from './batch.js'
import type { Channel } from './channel.js'
import { checkSet, membersOf, peek, type CacheEntry } from './members.js'
import { openSingle, singleRules } from './single.js'

/** The options of `createCache`. */
export interface CreateCacheOptions<Value = unknown, Key = string>
  extends CacheOptions, EntryOptions<Value, [key: Key]>, IdentityOptions<Value, [key: Key]> {}

/** Settings for the entries that one call stores. They win over the cache's. */
export interface CallOptions<Value = unknown, Key = string> {
  ttl?: Time
  refreshAfter?: Time
  tags?: readonly string[] | ((value: Value, args: [key: Key]) => readonly string[])
}

/** A hit may be any value of the cache. Only a cache of unknown values takes the loader's word for the type. */
type Held<Value, Loaded> = unknown extends Value ? Loaded : Value

/**
 * A key/value cache. `set`, `setMany` and `delete` act locally before they return, and resolve to `false`
 * if a remote tier failed: that is reported and retried.
 */
export interface KeyValueCache<Value = unknown, Key = string> {
  /** The fresh value from the nearest tier that has one. It does not wait for a load. */
  get(key: Key): Promise<Value | undefined>
  /** Answers in the order asked, with one read for each remote tier. */
  getMany(keys: Iterable<Key>): Promise<(Value | undefined)[]>
  /** As `get`, with the entry's times and the tier that answered. It counts nothing. */
  getEntry(key: Key): Promise<CacheEntry<Value> | undefined>
  /** Whether any tier has a fresh entry, even one whose value is `undefined`. It counts nothing. */
  has(key: Key): Promise<boolean>
  set(key: Key, value: Value, options?: CallOptions<Value, Key>): Promise<boolean>
  setMany(pairs: Iterable<readonly [Key, Value]>, options?: CallOptions<Value, Key>): Promise<boolean>
  /** Removes the entry from every tier and from the fallback. */
  delete(key: Key): Promise<boolean>
  /** The cached value, or else what `load` gives, which is stored. Concurrent callers share one load. */
  getOrLoad<Loaded extends Value>(
    key: Key,
    load: (key: Key) => Loaded | PromiseLike<Loaded>,
    options?: CallOptions<Loaded, Key>,
  ): Promise<Held<Value, Loaded>>
  /** As `getOrLoad`, with one call of `loadMany` for the keys that are neither cached nor in flight. */
  getOrLoadMany<Loaded extends Value>(
    keys: Iterable<Key>,
    loadMany: BatchLoader<Key, Loaded>,
    options?: CallOptions<Loaded, Key>,
  ): Promise<(Held<Value, Loaded> | undefined)[]>
  readonly channel: Channel<'get', Key>
}

const cacheOptions = objectOf(singleRules)
const loader = callback<(key: unknown) => unknown>()
const DESCRIBE: Plan = { describes: true }

/**
 * Makes a key/value cache. A key may be anything that can be an argument of a cached call.
 *
 * @throws TypeError for a wrong option, or a remote tier with no `subject`.
 */
export function createCache<Value = unknown, Key = string>(
  options?: CreateCacheOptions<Value, Key>,
): KeyValueCache<Value, Key>
export function createCache(options?: unknown): unknown {
  const { channel, engine, method } = openSingle(cacheOptions(options ?? {}, 'options'), {
    name: 'get',
    defaultSubject: 'cache',
    showsOwnKeys: true,
    plansEachCall: true,
    planOf: () => ({}),
  })
  const { calls, manyCalls, invalidations } = engine
  const members = membersOf(engine, channel, () => method)

  const get = (key: unknown): Promise<unknown> => calls.call(method, [key])

  function getEntry(key: unknown): Promise<unknown> {
    const entry = peek(engine, method, method.keyOrUnique([key]))
    return entry ? Promise.resolve(entry) : calls.call(method, [key], DESCRIBE)
  }

  function setMany(pairs: unknown, options?: unknown): Promise<boolean> {
    const overrides = planOf(undefined, options)
    // All are checked before any is stored.
    const checked = iterable(pairs, 'pairs').map((pair, index) => {
      if (!Array.isArray(pair) || pair.length !== 2) throw invalid(`pairs[${index}]`, pair, '[key, value]')
      const [key, value] = pair as unknown[]
      return { key: checkSet(method, [key], value), args: [key], value }
    })
    const confirmed = checked.map(({ key, args, value }) =>
      invalidations.set(method, key, args, value, overrides),
    )
    return Promise.all(confirmed).then((results) => results.every(Boolean))
  }

  return {
    channel,
    get,
    getMany: (keys: unknown) => manyCalls.call(method, iterable(keys, 'keys'), method.plan),
    getEntry,
    has: (key: unknown) => getEntry(key).then((entry) => entry !== undefined),
    set: (key: unknown, value: unknown, options?: unknown) => setMany([[key, value]], options),
    setMany,
    delete: (key: unknown) => members.delete(key),
    getOrLoad(key: unknown, load: unknown, options?: unknown) {
      const loadOne = loader(load, 'load')
      return calls.call(
        method,
        [key],
        planOf((args) => loadOne(args[0]), options),
      )
    },
    getOrLoadMany(keys: unknown, loadMany: unknown, options?: unknown) {
      const plan = {
        ...planOf(undefined, options),
        ...batchPlan(engine, loader(loadMany, 'loadMany'), Infinity),
      }
      return manyCalls.call(method, iterable(keys, 'keys'), plan)
    },
  }
}

// The options of one call of a key/value cache. They are checked on every hit, so the usual ones take a short way.

const tags: Rule<EntryOverrides['tags']> = (value, name) =>
  typeof value === 'function' ? syncCallback<() => unknown>()(value, name) : tagList(value, name)

const callOptions = objectOf({ ttl: time, refreshAfter: time, tags })

const MOST_KNOWN_TIMES = 64
const knownTimes = new Map<string, number>()

/** @throws TypeError for a wrong option. */
function planOf(invoke: Invoke | undefined, options: unknown): Plan {
  const plan: Plan = { invoke, ttl: undefined, refreshAfter: undefined, tags: undefined }
  if (options === undefined || readUsual(options, plan)) return plan
  return Object.assign(plan, callOptions(options, 'options'))
}

/** Says whether all were of the usual kinds, and right. */
function readUsual(options: unknown, plan: Plan): boolean {
  if (typeof options !== 'object' || options === null || options.constructor !== Object) return false
  for (const name in options) {
    const value = (options as Record<string, unknown>)[name]
    if (name === 'ttl') {
      if ((plan.ttl = timeOf(value)) === undefined) return false
    } else if (name === 'tags') {
      if ((plan.tags = namesOf(value)) === undefined) return false
    } else if (name !== 'refreshAfter' || (plan.refreshAfter = timeOf(value)) === undefined) return false
  }
  return true
}

function timeOf(value: unknown): number | undefined {
  if (typeof value !== 'string') return typeof value === 'number' && value >= 0 ? value : undefined
  let parsed = knownTimes.get(value)
  if (parsed !== undefined) return parsed
  parsed = parseTime(value)
  if (knownTimes.size >= MOST_KNOWN_TIMES) knownTimes.clear()
  if (parsed !== undefined) knownTimes.set(value, parsed)
  return parsed
}

/** A copy, as the caller may change its array while the load runs. */
function namesOf(value: unknown): string[] | undefined {
  if (!Array.isArray(value)) return undefined
  for (let i = 0; i < value.length; i++) if (typeof value[i] !== 'string' || value[i] === '') return undefined
  return value.length === 1 ? [value[0] as string] : (value.slice() as string[])
}
