import type { CacheOptions, EntryOptions, IdentityOptions } from '../options/types.js'
import type { Channel } from './channel.js'
import type { CacheMembers } from './members.js'
import type { MethodName } from './proxy-types.js'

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
