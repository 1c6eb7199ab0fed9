import { EventEmitter } from 'node:events'
import { Engine } from '../engine/engine.js'
import type { RemovalReason } from '../options/events.js'
import { invalid, objectOf, tagList, time, type Time } from '../options/rules.js'
import type { Settings } from '../options/settings.js'
import { borrow, lend } from '../runtime/copies.js'
import { warn } from '../runtime/errors.js'
import { adviceOf, type Advice } from '../telemetry/advice.js'
import { Advisor } from '../telemetry/advisor.js'
import { Intervals, type Stats } from '../telemetry/stats.js'
import { Telemetry } from '../telemetry/telemetry.js'
import { linkOf } from './settings.js'

/** One round of `bgUpdate`. Times are in milliseconds. */
export interface RoundStats {
  /** The whole round. */
  cycleTime: number
  /** The pauses between keys. */
  delayTime: number
  /** The time spent loading. */
  updateTime: number
  /** The keys reloaded. */
  updatedSize: number
}

/** An entry that left the local tier, and its age in milliseconds. */
export interface Removal<Key = string> {
  key: Key
  value: unknown
  age: number
  reason: RemovalReason
}

/** The channel's events, with their arguments. */
export interface ChannelEvents<Key = string> {
  stats: [stats: Stats]
  'bg.stats': [stats: RoundStats]
  'bg.break.off': [key: Key]
  expired: [key: Key, type: 'expired' | 'fallbackExpired']
  removed: [removal: Removal<Key>]
  /** A background or remote failure. With no listener, it is dropped. */
  error: [error: Error]
}

/** The options of `close`. */
export interface CloseOptions {
  /** How long to wait at most. Default 2 s. */
  timeout?: Time
}

/** Tags, or one method. */
export type Selector<Name extends string = string> =
  { tags: readonly string[]; method?: never } | { method: Name; tags?: never }

/** A cache's events, statistics and controls. */
export interface Channel<Name extends string = string, Key = string> extends EventEmitter<
  ChannelEvents<Key>
> {
  /** The counts so far. Reading resets nothing. */
  stats(): Stats
  /** The hit ratios that other sizes and ttls would give, with `advise`, and the stale share, with `audit`. */
  advise(): Advice
  /** Drops local, fallback and polling state at once: all, or one method's. The remote tiers stay. */
  clear(method?: Name): void
  /**
   * Removes everything, or what the selector names, from every tier. It acts locally before it returns.
   * Resolves to `false` if a tier failed: that is reported on `'error'` and retried.
   */
  invalidate(...selector: [] | [Selector<Name>]): Promise<boolean>
  /** The number of entries in the local tier. */
  size(): number
  /** The keys in flight. */
  pending(): Key[]
  /** Waits for background reloads, remote writes and invalidations. */
  flush(): Promise<void>
  /**
   * Waits for background work, for the transactions that it is part of, and for its invalidations and their retries.
   * Then it stops all that the cache started. Later calls go straight to the target.
   * Resolves to `false` if an invalidation was still not confirmed.
   */
  close(options: CloseOptions): Promise<boolean>
  close(): Promise<void>
}

/** The members that work without their channel, as in `const { stats, on } = proxy.channel`. */
const BOUND = [
  'stats',
  'advise',
  'clear',
  'invalidate',
  'size',
  'pending',
  'flush',
  'close',
  'off',
  'once',
  'prependOnceListener',
  'removeListener',
  'removeAllListeners',
  'emit',
] as const
const ADDING = ['on', 'addListener', 'prependListener'] as const

const closeOptions = objectOf({ timeout: time })

/** `close` is often given as a listener or a hook, and then gets whatever that is called with. */
export function closingTime(given: unknown): number | undefined {
  if (typeof given === 'object' && given !== null && 'timeout' in given)
    return closeOptions({ timeout: given.timeout }, 'options').timeout
  const isMistake = typeof given === 'number' ? given > 0 : /^\w+$/.test(fieldsOf(given))
  if (isMistake)
    warn('close: it takes only `{ timeout }`, so it waits for the default time. Pass that, or nothing.')
  return undefined
}

function fieldsOf(selector: unknown): string {
  return typeof selector === 'object' && selector !== null ? Object.keys(selector).join() : ''
}

/** The tags of a selector that has at least one, and nothing else. */
export function selectedTags(selector: unknown): string[] | undefined {
  const tags = fieldsOf(selector) === 'tags' ? tagList((selector as Selector).tags, 'tags') : []
  return tags.length > 0 ? tags : undefined
}

/** Every entry point starts here: a channel with a new engine behind it. */
export class EngineChannel extends EventEmitter<ChannelEvents<unknown>> implements Channel<string, unknown> {
  readonly #engine: Engine
  readonly #intervals: Intervals
  readonly #hasMethod: (name: string) => boolean

  constructor(settings: Settings, hasMethod: (name: string) => boolean) {
    super()
    const link = linkOf(settings)
    link?.check(settings)
    const advisor = settings.advise ? new Advisor(settings.localMax) : undefined
    const onActivity = (): void => this.#intervals.wake()
    this.#engine = new Engine(
      settings,
      this,
      (core) => new Telemetry(core as Engine, onActivity),
      advisor,
      link?.group,
    )
    this.#intervals = new Intervals(this.#engine)
    this.#hasMethod = hasMethod

    const define = (name: PropertyKey, value: unknown): unknown =>
      Object.defineProperty(this, name, { value, writable: true, configurable: true })
    lend(this, 'engine', this.#engine)
    for (const name of BOUND) define(name, (this[name] as () => unknown).bind(this))
    for (const name of ADDING) {
      define(name, (...given: unknown[]) => {
        Reflect.apply(EventEmitter.prototype[name], this, given)
        // Some timers run only for a listener.
        if (given[0] === 'stats') onActivity()
        this.#engine.wake()
        return this
      })
    }
    link?.add(this)
  }

  static engineOf(channel: EngineChannel): Engine {
    return borrow(channel, 'engine')!
  }

  stats(): Stats {
    return this.#intervals.stats()
  }

  advise(): Advice {
    return adviceOf(this.#engine)
  }

  clear(method?: string): void {
    this.#engine.invalidations.clear(method === undefined ? undefined : this.#methodName(method))
  }

  invalidate(...given: [] | [Selector]): Promise<boolean> {
    const { invalidations } = this.#engine
    if (given.length === 0) return invalidations.all()
    // A selector that came out empty by mistake must not empty the cache, nor silently do nothing.
    const [selector] = given
    if (fieldsOf(selector) === 'method') return invalidations.method(this.#methodName(selector.method))
    const tags = selectedTags(selector)
    if (tags) return invalidations.tags(tags)
    throw invalid('selector', selector, '{ tags } with at least one tag, { method }, or no argument')
  }

  size(): number {
    return this.#engine.size()
  }

  pending(): unknown[] {
    return this.#engine.pending()
  }

  flush(): Promise<void> {
    return this.#engine.flush()
  }

  close(options: CloseOptions): Promise<boolean>
  close(): Promise<void>
  close(options?: unknown): Promise<unknown> {
    const timeout = closingTime(options)
    this.#intervals.stop()
    return this.#engine.close(timeout)
  }

  #methodName(name: unknown): string {
    if (typeof name === 'string' && this.#hasMethod(name)) return name
    throw invalid('method', name, `the name of a method of ${this.#engine.settings.subject}`)
  }
}
