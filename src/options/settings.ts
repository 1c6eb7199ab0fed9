import type { MeterProvider, TracerProvider } from '@opentelemetry/api'
import { borrow } from '../runtime/copies.js'
import { classes } from './classes.js'
import type { CacheEvent } from './events.js'
import {
  amount,
  callback,
  count,
  finiteTime,
  flag,
  hasMethods,
  invalid,
  listOf,
  objectOf,
  oneOf,
  positiveTime,
  rule,
  shaped,
  share,
  syncCallback,
  text,
  time,
  type Parsed,
  type Rule,
} from './rules.js'
import type { Codec, RemoteStore } from './types.js'

/** A user's function of a result and its arguments. What it returns is checked on each use. */
type OfResult = (value: unknown, args: unknown[]) => unknown

const ttl: Rule<number | (OfResult & { source: string })> = (value, name) =>
  typeof value === 'function'
    ? Object.assign(syncCallback<OfResult>()(value, name), {
        source: Function.prototype.toString.call(value),
      })
    : time(value, name)

export const entryRules = {
  ttl,
  randomTtl: flag,
  localTtl: time,
  refreshAfter: time,
  timeout: positiveTime,
  softTimeout: time,
  concurrency: count,
  queueTimeout: time,
  backoff: time,
  holdOff: finiteTime,
  fallback: flag,
  fallbackFirst: flag,
  fallbackIf: syncCallback<(error: unknown) => unknown>(),
  storeIf: syncCallback<OfResult>(),
  unwatched: oneOf('bypass', 'ttl'),
  bgUpdate: flag,
  results: oneOf('shared', 'frozen', 'cloned'),
  version: rule('a string or a number', (value) =>
    typeof value === 'string' || Number.isFinite(value) ? String(value) : undefined,
  ),
}

export const identityRules = {
  key: syncCallback<(...args: unknown[]) => unknown>(),
  tags: syncCallback<OfResult>(),
}

const STORE = 'a Keyv instance, a Keyv adapter or a RemoteCache, or a Redis client'
const store = shaped<RemoteStore>(STORE, 'get', 'set')
const tierRules = { store, ttl: positiveTime, timeout: positiveTime, compress: flag }

export type TierOptions = Parsed<typeof tierRules> & { store: RemoteStore; optionName: string }

const tier: Rule<TierOptions> = (value, optionName) => {
  if (hasMethods(value, 'get', 'set')) return { store: value as RemoteStore, optionName }
  if (!(value as TierOptions | undefined)?.store) throw invalid(optionName, value, `${STORE}, or { store }`)
  return { ...objectOf(tierRules)(value, optionName), optionName } as TierOptions
}

const tiers: Rule<TierOptions[]> = (value, name) =>
  Array.isArray(value) ? listOf(tier)(value, name) : [tier(value, name)]

const otelRules = {
  meterProvider: shaped<MeterProvider>('a MeterProvider', 'getMeter'),
  tracerProvider: shaped<TracerProvider>('a TracerProvider', 'getTracer'),
  spans: oneOf('all', 'parented', 'none'),
  hitSpansPerSecond: amount,
  recordKeys: flag,
}

export type OtelSettings = Parsed<typeof otelRules>

const otel: Rule<OtelSettings | false> = (value, name) =>
  typeof value === 'boolean' ? value && {} : objectOf(otelRules)(value, name)

export const cacheRules = {
  ...entryRules,
  enabled: flag,
  subject: text,
  group: rule('the result of cacheGroup()', (value) =>
    borrow(value, 'group') ? (value as object) : undefined,
  ),
  localMax: count,
  localMaxBytes: count,
  sizeOf: syncCallback<(value: unknown) => unknown>(),
  checkPeriod: positiveTime,
  statsInterval: positiveTime,
  fallbackTtl: time,
  fallbackMax: count,
  fallbackMaxBytes: count,
  bgUpdateDelay: time,
  bgUpdatePeriodDelay: time,
  bgUpdateExpired: time,
  scope: syncCallback<() => unknown>(),
  background: callback<(run: () => Promise<void>) => unknown>(),
  waitUntil: callback<(work: Promise<void>) => unknown>(),
  remoteCache: tiers,
  remoteTimeout: positiveTime,
  remoteFallback: flag,
  compress: flag,
  classes,
  codec: shaped<Codec>('an object with encode and decode', 'encode', 'decode'),
  coordinator: shaped<object>('the result of redisCoordinator()', 'join', 'close'),
  audit: share,
  advise: flag,
  otel,
  observers: listOf(callback<(event: CacheEvent) => unknown>()),
}

const defaults = {
  enabled: true,
  ttl: 60_000,
  randomTtl: false,
  localTtl: Infinity,
  refreshAfter: Infinity,
  timeout: 60_000,
  softTimeout: Infinity,
  queueTimeout: Infinity,
  backoff: 0,
  holdOff: 0,
  fallbackFirst: false,
  bgUpdate: false,
  results: 'shared',
  unwatched: 'bypass',
  localMax: 10_000,
  localMaxBytes: Infinity,
  checkPeriod: 1000,
  statsInterval: 60_000,
  fallbackTtl: 3_600_000,
  fallbackMax: 10_000,
  fallbackMaxBytes: Infinity,
  bgUpdateDelay: 100,
  bgUpdatePeriodDelay: 5000,
  bgUpdateExpired: 3_600_000,
  concurrency: Infinity,
  remoteCache: [],
  remoteTimeout: 250,
  remoteFallback: false,
  compress: false,
  classes: [],
  audit: 0,
  advise: false,
  otel: {},
  observers: [],
} satisfies Parsed<typeof cacheRules>

export type GivenSettings = Parsed<typeof cacheRules>

/** A cache's options, checked, with times in milliseconds and defaults filled in. */
export type Settings = GivenSettings &
  Required<Pick<GivenSettings, keyof typeof defaults | 'subject'>> & {
    heir?: Heir
    /** Whether `concurrency` is the user's, and so holds for nested calls too. */
    isConcurrencySet?: boolean
    /** Set for a cache with no methods, through which a group reaches a store. */
    isStandIn?: boolean
    /** Whether its group has a `database`. */
    isWatched?: boolean
  }

/** A decorated class, among those that get one `subject` from a base class. */
export interface Heir {
  name: string
  /** Whether an entry that was stored under that name is its own. It warns if not. */
  accepts(name: string | undefined): boolean
}

export type MethodOverrides = Parsed<typeof entryRules & typeof identityRules>

/** A cache's settings as they hold for one method. */
export type MethodSettings = Settings & MethodOverrides & { fallback: boolean; ownConcurrency: number }

export function cacheSettings(given: GivenSettings & { subject: string }): Settings {
  if (given.advise && given.localMax === Infinity) {
    throw invalid('options.localMax', Infinity, 'a finite number, as `advise` simulates multiples of it')
  }
  if (given.enabled === false) return { ...defaults, ...given, remoteCache: [], coordinator: undefined }
  return { ...defaults, ...given }
}

export function methodSettings(settings: Settings, own: MethodOverrides): MethodSettings {
  const { concurrency: ownConcurrency = Infinity, ...rest } = own
  const merged = { ...settings, ...rest, ownConcurrency }
  // A method that turns `fallback` off also opts out of the cache-wide options that imply it.
  const fallbackFirst = own.fallbackFirst ?? (own.fallback !== false && settings.fallbackFirst)
  return { ...merged, fallbackFirst, fallback: fallbackFirst || (merged.fallback ?? settings.remoteFallback) }
}
