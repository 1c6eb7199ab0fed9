import { isPromise } from 'node:util/types'
import type { Engine } from '../engine/engine.js'
import type { Method } from '../engine/method.js'
import type { Invoke } from '../engine/plan.js'
import { invalid } from '../options/rules.js'
import type { MethodOverrides } from '../options/settings.js'
import { isThenable } from '../runtime/callbacks.js'
import { warn } from '../runtime/errors.js'
import { EngineChannel } from './channel.js'
import { facadeOf, isMethod, type Callable } from './facade.js'
import { membersOf, type MethodOf } from './members.js'
import { readProxyOptions } from './proxy-options.js'
import type { Cached, CacheProxyOptions, CacheProxyOptionsType, CheckedExclude } from './proxy-types.js'
import { writeMethod } from './write.js'

/**
 * Returns `target` with every method that returns a promise cached. The target itself is not changed.
 *
 * Writes must be listed in `exclude` or marked with `invalidates`, and ambient inputs need `scope`.
 *
 * @throws TypeError for an unknown option or a wrong value.
 */
export function cacheProxy<Target extends object, const Excluded extends string = never>(
  target: Target,
  options?: CacheProxyOptions<NoInfer<Target>, Excluded> & NoInfer<CheckedExclude<Target, Excluded>>,
): Cached<Target, Excluded>
/** The same, for options that were declared apart from the target, as a `CacheProxyOptionsType`. */
export function cacheProxy<Target extends object, Options extends CacheProxyOptionsType>(
  target: Target,
  options: (Options & (keyof CacheProxyOptionsType extends keyof Options ? unknown : never)) | undefined,
): Cached<Target>
export function cacheProxy(target: object, options?: unknown): object {
  if (Object(target) !== target) throw invalid('target', target, 'an object')
  const { settings, roleOf } = readProxyOptions(target, options)
  const channel = new EngineChannel(settings, (name) => isMethod(target, name))
  const engine = EngineChannel.engineOf(channel)

  function wrap(name: string | symbol, original: Callable, invoke: Invoke): Callable {
    const direct: Callable = (...args) => invoke(args)
    // `then` is the protocol of promises, not a service's method.
    if (typeof name === 'symbol' || name === 'then') return resembling(direct, original)

    const role = roleOf(name)
    if (role.is === 'named' || role.is === 'unnamed') {
      const isKnown = role.is === 'named' || Reflect.get(original, Symbol.toStringTag) === 'AsyncFunction'
      const { call, methodOf } = cachedMethod(engine, name, role.overrides, invoke, isKnown)
      return resembling(call, original, membersOf(engine, channel, methodOf), isKnown)
    }
    const notCached = (): never => {
      throw new TypeError(`glasscache: ${settings.subject}.${name} is not cached, so it has no entries`)
    }
    const call = role.is === 'write' ? writeMethod(engine, name, role.invalidates, invoke) : direct
    return resembling(call, original, membersOf(engine, channel, notCached))
  }

  return facadeOf(target, wrap, { channel })
}

/** A method that is not known to return promises passes through until it has returned one. */
function cachedMethod(
  engine: Engine,
  name: string,
  overrides: MethodOverrides,
  invoke: Invoke,
  isKnown: boolean,
): { call: Callable; methodOf: MethodOf } {
  const { calls } = engine
  if (isKnown) {
    const method = engine.addMethod(name, overrides, { invoke })
    return { call: (...args) => calls.call(method, args), methodOf: () => method }
  }

  let method: Method | undefined
  let cached: Method | undefined
  let hasWarned = false
  const methodOf: MethodOf = (use) => {
    method ??= engine.addMethod(name, overrides, { invoke })
    if (use === 'store') cached = method
    return method
  }
  const call: Callable = (...args) => {
    if (cached) return calls.call(cached, args)
    const result = invoke(args)
    // A subclass has members of its own, which a cached call would lack.
    if (isPromise(result) && result.constructor.name === 'Promise') methodOf('store')
    else if (!hasWarned && isThenable(result)) {
      hasWarned = true
      const remedy = 'Name it in `methods` to cache it, or in `exclude`.'
      warn(`${engine.settings.subject}.${name}: not cached, as its result is not a native promise. ${remedy}`)
    }
    return result
  }
  return { call, methodOf }
}

/** Gives a wrapper the original's name and length, and its properties too. Those win over `members` unless it `isCached`. */
function resembling(wrapper: Callable, original: Callable, members: object = {}, isCached = false): Callable {
  for (const name of ['name', 'length'])
    Object.defineProperty(wrapper, name, { value: Reflect.get(original, name) })
  const own = Object.keys(original)
  if (own.length > 0) Object.setPrototypeOf(wrapper, original)
  for (const [name, value] of Object.entries(members)) {
    if (isCached || !own.includes(name))
      Object.defineProperty(wrapper, name, { value, configurable: true, writable: true })
  }
  return wrapper
}
