import type { Time } from '../options/rules.js'
import type { CacheOptions, EntryOptions, IdentityOptions } from '../options/types.js'
import type { Channel } from './channel.js'
import type { CacheMembers } from './members.js'

type AnyFunction = (...args: never[]) => unknown
type Returning<Result> = (...args: never[]) => Result

type NamesOf<Target, Member> = {
  [Name in keyof Target]-?: NonNullable<Target[Name]> extends Member ? Name : never
}[keyof Target] &
  string

/** The names of a target's methods. With no target named, any string. */
export type MethodName<Target> = unknown extends Target ? string : NamesOf<Target, AnyFunction>
type AsyncName<Target> = unknown extends Target ? string : NamesOf<Target, Returning<PromiseLike<unknown>>>

type ArgsOf<Method> = Method extends (...args: infer Args) => unknown ? Args : never
type ValueOf<Method> = Method extends Returning<infer Result> ? Awaited<Result> : never
type MethodsOf<Target> = NonNullable<Target[AsyncName<Target> & keyof Target]>

/** What `invalidatesResult` is given: each value of an Observable or an iterator, and any other result itself. */
export type WrittenValue<Result> = 0 extends 1 & Result
  ? Result
  : Result extends {
        subscribe: unknown
        forEach(next: (value: infer Value) => void, ...rest: never[]): unknown
      }
    ? Value
    : Result extends Iterator<infer Value, infer Last, never> | AsyncIterator<infer Value, infer Last, never>
      ? Value | (unknown extends Last ? never : Exclude<Last, void>)
      : Result extends AsyncIterable<infer Value>
        ? keyof Result extends symbol
          ? Value
          : Result
        : Result

/** Marks a write. */
export interface WriteOptions<Args extends unknown[], Result = unknown> {
  /** The method is never cached. These tags are invalidated before its promise settles, also when it throws. */
  invalidates?: (...args: Args) => readonly string[]
  /** As `invalidates`, for tags that only the result of a write that succeeded can tell, such as a new row's id. */
  invalidatesResult?: (result: Result, args: Args) => readonly string[]
}

/** The settings of one method. */
export type MethodOptions<Method> = WriteOptions<ArgsOf<Method>, WrittenValue<ValueOf<Method>>> &
  (Method extends Returning<PromiseLike<unknown>>
    ? EntryOptions<ValueOf<Method>, ArgsOf<Method>> & IdentityOptions<ValueOf<Method>, ArgsOf<Method>>
    : unknown)

type AnyMethodOptions = EntryOptions<never, never> &
  IdentityOptions<never, never[]> &
  WriteOptions<never[], never>

/** The options of `cacheProxy`. Name the target's type to have them checked against it. */
export interface CacheProxyOptions<Target = unknown, Excluded extends string = MethodName<Target>>
  extends
    CacheOptions,
    EntryOptions<
      unknown extends Target ? unknown : ValueOf<MethodsOf<Target>>,
      unknown extends Target ? unknown[] : ArgsOf<MethodsOf<Target>>
    > {
  /** Methods that are never cached. Every write belongs here, unless it is marked with `invalidates`. */
  exclude?: readonly (Excluded | RegExp)[]
  /** Caches only these methods. */
  include?: readonly (AsyncName<Target> | RegExp)[]
  /** A `ttl` for each method named. */
  methodTtls?: { [Name in MethodName<Target>]?: Time } | null
  /** Settings for each method named. */
  methods?: unknown extends Target
    ? Record<string, AnyMethodOptions>
    : { [Name in MethodName<Target> & keyof Target]?: MethodOptions<NonNullable<Target[Name]>> }
}

/** The options of `cacheProxy` under the name that `cache-proxy-plus` gives them. */
export type CacheProxyOptionsType<Target = unknown> = CacheProxyOptions<Target>

/** Names in `exclude` are checked where they are literals. A `string[]` is left to the warning at run time. */
export interface CheckedExclude<Target, Excluded> {
  exclude?: readonly ((string extends Excluded ? string : MethodName<Target>) | RegExp)[]
}

type CachedName<Target, Excluded> = Exclude<
  AsyncName<Target>,
  // A list whose type is as wide as all methods says nothing of any one of them.
  ([MethodName<Target>] extends [Excluded] ? never : Excluded) | 'channel'
>

/** A target with its methods cached, and a `channel`. */
export type Cached<Target, Excluded extends string = never> = ('channel' extends keyof Target
  ? Omit<Target, 'channel'>
  : Target) & {
  [Name in keyof Target as Name extends CachedName<Target, Excluded> ? Name : never]: CacheMembers<
    ArgsOf<Target[Name]>,
    ValueOf<Target[Name]>
  > & { readonly channel: Channel<MethodName<Target>> }
} & { readonly channel: Channel<MethodName<Target>> }
