import { isPromise } from 'node:util/types'
import type { Engine } from '../engine/engine.js'
import type { Invoke, Method } from '../engine/method.js'
import { invalid } from '../options/rules.js'
import { isThenable } from '../runtime/callbacks.js'
import { warn } from '../runtime/errors.js'
import { isLazy } from '../values/kinds.js'
import { rerunnableName, rerunnableWarning } from '../values/unfinished.js'
import { EngineChannel } from './channel.js'
import { facadeOf, isMethod, resembling, type Callable } from './facade.js'
import { membersOf, notCached, type MethodOf } from './members.js'
import { looksLikeWrite, readProxyOptions, type Role } from './proxy-options.js'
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

    const role = roleOf(name, original)
    if (role.is === 'cached') {
      const isKnown = role.choice === 'named' || Reflect.get(original, Symbol.toStringTag) === 'AsyncFunction'
      const { call, methodOf } = cachedMethod(engine, name, role, invoke, isKnown, original.length)
      const mayBeWrite = role.choice === 'unnamed' && role.overrides.ttl === undefined && looksLikeWrite(name)
      const wrapper = mayBeWrite ? warningOfSkips(engine, name, call) : call
      return resembling(wrapper, original, membersOf(engine, channel, methodOf), isKnown)
    }
    const call = role.is === 'write' ? writeMethod(engine, name, role.tags, invoke) : direct
    return resembling(call, original, membersOf(engine, channel, notCached(engine, name)))
  }

  return facadeOf(target, wrap, { channel })
}

/** A method that is not known to return promises passes through until it has returned one. */
function cachedMethod(
  engine: Engine,
  name: string,
  { choice, overrides }: Role & { is: 'cached' },
  invoke: Invoke,
  isKnown: boolean,
  arity: number,
): { call: Callable; methodOf: MethodOf } {
  const { calls } = engine
  if (isKnown) {
    const method = engine.addMethod(name, overrides, { invoke }, { arity })
    return { call: (...args) => calls.call(method, args), methodOf: () => method }
  }

  let method: Method | undefined
  let cached: Method | undefined
  let hasWarned = false
  const methodOf: MethodOf = (use) => {
    method ??= engine.addMethod(name, overrides, { invoke }, { arity })
    if (use === 'store') cached = method
    return method
  }
  const call: Callable = (...args) => {
    if (cached) return calls.call(cached, args)
    const result = invoke(args)
    // A subclass has members of its own, which a cached call would lack.
    const isNative = isPromise(result) && !isLazy(result)
    if (isNative || (choice === 'matched' && isThenable(result))) {
      methodOf('store')
      calls.noteUnstored()
    } else if (!hasWarned && engine.settings.enabled && isThenable(result)) {
      hasWarned = true
      const remedy = 'Name it in `methods` or `include` to cache it, or in `exclude`.'
      warn(`${engine.settings.subject}.${name}: not cached, as its result is not a native promise. ${remedy}`)
    } else if (!hasWarned && engine.settings.enabled && overrides.ttl !== undefined) {
      // `methodTtls` shows that it was meant to be cached.
      const lazy = rerunnableName(result)
      hasWarned = lazy !== undefined
      if (lazy) warn(`${engine.settings.subject}.${name}: ${rerunnableWarning(lazy)}`)
    }
    return result
  }
  return { call, methodOf }
}

/** Warns the first time that a caller is answered without a real call of its own. */
function warningOfSkips(engine: Engine, name: string, call: Callable): Callable {
  let hasWarned = false
  function check(): void {
    const { counts, title } = engine.methods.get(name)!
    const { local, remote, wait, fallback, fallbackFirst } = counts
    if (hasWarned || local + remote + wait + fallback + fallbackFirst === 0) return
    hasWarned = true
    const remedy =
      'If it is one, list it in `exclude` or give it `invalidates`. If not, name it in `methods`.'
    warn(`${title}: a call was answered from the cache, but its name looks like a write. ${remedy}`)
  }
  return (...args) => {
    const isCached = engine.methods.has(name)
    const result = call(...args)
    return isCached && !hasWarned && isPromise(result) ? result.finally(check) : result
  }
}
