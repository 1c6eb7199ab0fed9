import { callback, objectOf } from '../options/rules.js'
import type { CacheOptions, EntryOptions, IdentityOptions } from '../options/types.js'
import type { Channel } from './channel.js'
import type { Callable } from './facade.js'
import { membersOf, type CacheMembers } from './members.js'
import { openSingle, singleRules } from './single.js'

/** The options of `cacheFunction`. */
export interface CacheFunctionOptions<Args extends unknown[], Value>
  extends CacheOptions, EntryOptions<Value, Args>, IdentityOptions<Value, Args> {
  /** The receiver of every real call. */
  thisArg?: unknown
}

/** A function whose results are cached. */
export interface CachedFunction<Args extends unknown[], Value> extends CacheMembers<Args, Value> {
  (...args: Args): Promise<Value>
  readonly channel: Channel<'call'>
}

const functionOptions = objectOf({ ...singleRules, thisArg: (value: unknown) => value })

/**
 * Caches one function. `fn` may be synchronous; the result is always a promise.
 *
 * @throws TypeError for a wrong option, or a remote tier with no `subject`.
 */
export function cacheFunction<Args extends unknown[], Result>(
  fn: (...args: Args) => Result,
  options?: NoInfer<CacheFunctionOptions<Args, Awaited<Result>>>,
): CachedFunction<Args, Awaited<Result>>
export function cacheFunction(fn: unknown, options?: unknown): unknown {
  const original = callback<Callable>()(fn, 'fn')
  const { thisArg, ...given } = functionOptions(options ?? {}, 'options')
  const { channel, engine, method } = openSingle(given, {
    name: 'call',
    arity: original.length,
    defaultSubject: original.name || 'anonymous',
    planOf: () => ({ invoke: (args) => Reflect.apply(original, thisArg, args) }),
  })
  const { calls } = engine
  const cached: Callable = (...args) => calls.call(method, args)
  Object.defineProperties(cached, { name: { value: original.name }, length: { value: original.length } })
  return Object.assign(
    cached,
    membersOf(engine, channel, () => method),
  )
}
