import type { Engine } from '../engine/engine.js'
import { describeEntry } from '../engine/flights/call.js'
import type { Method } from '../engine/method.js'
import type { Key } from '../keys/key.js'
import { Unkeyable } from '../keys/tokenize.js'
import type { TierName } from '../options/events.js'
import { invalid, objectOf, time, type Time } from '../options/rules.js'
import { isThenable } from '../runtime/callbacks.js'
import type { Channel } from './channel.js'

/** A cached value, the tier that holds it, and its times in epoch milliseconds. */
export interface CacheEntry<Value> {
  value: Value
  tier: TierName
  createdAt: number
  expiresAt: number
}

/**
 * What a cached method or function carries. `delete`, `expire` and `set` act in the current scope, and locally
 * before they return. They resolve to `false` if a remote tier failed: that is reported and retried.
 */
export interface CacheMembers<Args extends unknown[], Value> {
  /** Removes the entry from every tier and from the fallback. */
  delete(...args: Args): Promise<boolean>
  /** Makes the entry stale. It may still serve as a fallback. */
  expire(...args: Args): Promise<boolean>
  /** Makes a new real call, stores the result and returns it. */
  refresh(...args: Args): Promise<Value>
  /** Stores a value as the result for these arguments. */
  set(args: Readonly<Args>, value: Value, options?: { ttl?: Time }): Promise<boolean>
  /** The fresh local entry, if there is one. It counts nothing. */
  peek(...args: Args): CacheEntry<Value> | undefined
}

const setOptions = objectOf({ ttl: time })

/** Asked on each use: to store a result tells a proxy that a method is to be cached, while to look does not. */
export type MethodOf = (use: 'look' | 'store') => Method

/** For a method that is excluded, or a write. */
export function notCached({ settings }: Engine, name: string): MethodOf {
  return () => {
    throw new TypeError(`glasscache: ${settings.subject}.${name} is not cached, so it has no entries`)
  }
}

export function membersOf(
  engine: Engine,
  channel: Channel<string, unknown>,
  methodOf: MethodOf,
): CacheMembers<unknown[], unknown> & { channel: Channel<string, unknown> } {
  const { invalidations, calls } = engine

  /** Arguments that have no key have no entry, so there is nothing to find or remove. */
  function withKey<T>(
    purpose: Parameters<MethodOf>[0],
    args: unknown[],
    use: (method: Method, key: Key) => T,
    otherwise: (why: Error, method: Method) => T,
  ): T {
    const method = methodOf(purpose)
    let key: Key
    try {
      key = method.keyOf(args)
    } catch (error) {
      if (error instanceof Unkeyable) return otherwise(error, method)
      throw error
    }
    return use(method, key)
  }
  function invalidate(kind: 'delete' | 'expire', args: unknown[]): Promise<boolean> {
    const method = methodOf('look')
    let keys: Key[]
    try {
      keys = [method.keyOf(args), ...method.twinsOf(args)]
    } catch (error) {
      if (error instanceof Unkeyable) {
        if (!method.hasWarned('bypass')) warnOfShape(method, kind)
        return invalidations.unkeyed(method)
      }
      // There is no telling which entry was meant.
      void invalidations.method(method.name)
      throw error
    }
    if (!keys.some((key) => method.shapes.has(key))) warnOfShape(method, kind)
    return invalidations[kind](method, keys[0], keys.slice(1))
  }

  return {
    channel,
    delete: (...args) => invalidate('delete', args),
    expire: (...args) => invalidate('expire', args),
    refresh: (...args) =>
      withKey(
        'store',
        args,
        (method, key) => invalidations.refresh(method, key, args),
        (why, method) => calls.bypass(method, args, method.plan, why),
      ),
    set(given, value, options = {}) {
      if (!Array.isArray(given)) throw invalid('args', given, 'an array of arguments')
      const overrides = setOptions(options, 'options')
      const method = methodOf('store')
      const args: unknown[] = [...given]
      return invalidations.set(method, checkSet(method, args, value), args, value, overrides)
    },
    peek: (...args) =>
      withKey(
        'look',
        args,
        (method, key) => peek(engine, method, key),
        () => undefined,
      ),
  }
}

/** A process that has made no call may be there only to invalidate. */
function warnOfShape(method: Method, kind: string): void {
  if (method.shapes.isEmpty) return
  const what = `\`${kind}\` got arguments of a shape that no call has had, so it may have missed its entry`
  const scope = method.settings.scope ? ', in the same scope' : ''
  method.warnOnce(
    'shape',
    `${what}. Pass what the calls pass: as many arguments, of the same types, with fields in the same order${scope}. Or use a tag.`,
  )
}

/** The key under which `value` can be stored. */
export function checkSet(method: Method, args: unknown[], value: unknown): Key {
  if (isThenable(value)) throw invalid('value', value, 'a result, not a promise of one')
  try {
    return method.keyOf(args)
  } catch (cause) {
    if (!(cause instanceof Unkeyable)) throw cause
    throw new TypeError(`glasscache: ${method.title}.set: the key would hold ${cause.message}`, { cause })
  }
}

export function peek(engine: Engine, method: Method, key: Key): CacheEntry<unknown> | undefined {
  const entry = engine.calls.peek(method, key)
  return entry && describeEntry(method.handOut(entry.value), entry)
}
