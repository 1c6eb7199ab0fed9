import { callback, invalid, objectOf } from '../options/rules.js'
import { entryRules, identityRules } from '../options/settings.js'
import type { CacheOptions, EntryOptions, IdentityOptions } from '../options/types.js'
import type { Channel } from './channel.js'
import { resembling, type Callable } from './facade.js'
import { classOptions, instanceCache, marksOf, registry, unwrapped, type Mark } from './instance-cache.js'
import type { CacheMembers } from './members.js'
import { targetOf } from './proxies.js'
import type { MethodName, WriteOptions, WrittenValue } from './proxy-types.js'
import { writeRules } from './write.js'

/** The options of `@cacheable`: those of a cache, and the defaults of its methods. */
export interface CacheableOptions extends CacheOptions, EntryOptions {}

/** The options of `@cached`. */
export interface CachedOptions<Args extends unknown[], Value>
  extends EntryOptions<Value, Args>, IdentityOptions<Value, Args> {}

/** Decorates a method, as a standard decorator or under `experimentalDecorators`. */
export type CacheMethodDecorator<Args extends unknown[], Result> = (
  target: ((...args: Args) => Result) | object,
  context: { kind: 'method'; access: { get(object: never): (...args: Args) => Result } } | string,
  descriptor?: { value?: (...args: Args) => Result },
) => void

/** Decorates a class, as a standard decorator or under `experimentalDecorators`. */
export type CacheClassDecorator<Instance> = (
  target: abstract new (...args: never[]) => Instance,
  context?: { kind: 'class' },
) => void

/** The members of each cached method of an instance, and its `channel`. */
export type CacheOf<Instance> = {
  readonly [
    Name in keyof Instance as Instance[Name] extends (...args: never[]) => PromiseLike<unknown>
      ? Exclude<Name, 'channel'>
      : never
  ]: Instance[Name] extends (...args: infer Args) => infer Result
    ? CacheMembers<Args, Awaited<Result>>
    : never
} & { readonly channel: Channel<MethodName<Instance>> }

const methodOptions = objectOf({ ...entryRules, ...identityRules })
const writeOptions = objectOf(writeRules)

/** The wrappers that these decorators have made. */
const wrappers = new WeakSet<object>()

/**
 * Caches a method, in its instance's own cache. Calls through `this` are cached too.
 *
 * @throws TypeError for a wrong option, or on anything but a method.
 */
export function cached<Args extends unknown[], Value>(
  options?: NoInfer<CachedOptions<Args, Value>>,
): CacheMethodDecorator<Args, PromiseLike<Value>>
export function cached(options?: unknown, ...rest: unknown[]): unknown {
  if (rest.length > 0) throw withoutParentheses('cached')
  const overrides = methodOptions(options ?? {}, 'options')
  return methodDecorator('cached', (name, original) => ({ is: 'cached', name, original, overrides }))
}

/**
 * Marks a method as a write. Its tags are invalidated in its instance's cache before its promise settles.
 *
 * @param tags A function of the method's arguments, or `{ invalidates, invalidatesResult }`.
 * @throws TypeError for a wrong argument, or on anything but a method.
 */
export function invalidates<Args extends unknown[], Result>(
  tags: NoInfer<((...args: Args) => readonly string[]) | WriteOptions<Args, WrittenValue<Awaited<Result>>>>,
): CacheMethodDecorator<Args, Result>
export function invalidates(given: unknown, ...rest: unknown[]): unknown {
  if (rest.length > 0) throw withoutParentheses('invalidates')
  const isObject = typeof given === 'object' && given !== null
  const tags = isObject ? writeOptions(given, 'tags') : { invalidates: writeRules.invalidates(given, 'tags') }
  if (Object.keys(tags).length === 0)
    throw invalid('tags', given, '`invalidates` or `invalidatesResult` in it')
  return methodDecorator('invalidates', (name, original) => ({ is: 'write', name, original, tags }))
}

/**
 * Gives the options for the caches of a class's instances, and of its subclasses'.
 *
 * @param options A function is called once for each instance, on the first use of its cache.
 * @throws TypeError for a wrong option, or on anything but a class.
 */
export function cacheable<Instance extends object>(
  options?: CacheableOptions | ((instance: Instance) => CacheableOptions),
): CacheClassDecorator<Instance>
export function cacheable(options?: unknown, ...rest: unknown[]): unknown {
  const isClass = typeof options === 'function' && /^class\b/.test(Function.prototype.toString.call(options))
  if (rest.length > 0 || isClass) throw withoutParentheses('cacheable')
  if (typeof options !== 'function') classOptions(options ?? {}, 'options')
  return (target: unknown, context?: { kind?: string }): void => {
    if (typeof target !== 'function' || (context !== undefined && context.kind !== 'class'))
      throw new TypeError('glasscache: @cacheable() goes on a class')
    registry.options.set(targetOf(target), options)
  }
}

/**
 * The `channel` of an instance's cache, and the members of its cached methods: `cacheOf(users).getUser.delete(7)`.
 *
 * @throws TypeError for an object that has no decorated method, or whose options are wrong.
 */
export function cacheOf<Instance extends object>(instance: Instance): CacheOf<Instance>
export function cacheOf(instance: object): unknown {
  const isKnown =
    Object(instance) === instance &&
    (registry.caches.has(instance) || marksOf(unwrapped(instance)).length > 0)
  if (!isKnown) throw invalid('instance', instance, 'an object with a @cached or @invalidates method')
  return instanceCache(instance).members
}

function withoutParentheses(decorator: string): TypeError {
  return new TypeError(`glasscache: write @${decorator}(), with parentheses`)
}

/** A standard decorator gets the method and a context. A legacy one gets its owner, its name and a descriptor. */
function methodDecorator(decorator: string, markOf: (name: string, original: Callable) => Mark): unknown {
  return (
    target: object,
    where: DecoratorContext | string | symbol,
    descriptor?: PropertyDescriptor,
  ): unknown => {
    const context = typeof where === 'object' ? where : undefined
    const name = context ? context.name : where
    const method: unknown = context ? context.kind === 'method' && target : descriptor?.value
    if (typeof method !== 'function' || typeof name !== 'string')
      throw new TypeError(`glasscache: @${decorator}() goes on a method whose name is a string`)
    if (wrappers.has(method))
      throw new TypeError(`glasscache: ${name} may have only one of @cached() and @invalidates()`)

    const mark = markOf(name, callback<Callable>()(method, name))
    const wrapper = (mark.wrapper = wrapperFor(mark))
    if (!context) {
      addMark(target, mark)
      return { ...descriptor, value: wrapper }
    }
    // A standard decorator never sees the prototype.
    ;(context as ClassMethodDecoratorContext<object>).addInitializer(function () {
      addMark(this, mark)
    })
    return wrapper
  }
}

function addMark(given: object, mark: Mark): void {
  // A base class's constructor may have returned a Proxy.
  const owner = targetOf(given)
  registry.marks.set(owner, [...(registry.marks.get(owner) ?? []), mark])
}

function wrapperFor(mark: Mark): Callable {
  const { name, original } = mark
  function wrapper(this: unknown, ...args: unknown[]): unknown {
    if (Object(this) === this) {
      const cache = instanceCache(this as object, true)
      cache.receiver = this as object
      return cache.callOf(mark)(args)
    }
    throw new TypeError(
      `glasscache: ${name} was called without its instance, which holds its cache. Bind it.`,
    )
  }
  wrappers.add(wrapper)
  return resembling(wrapper, original)
}
