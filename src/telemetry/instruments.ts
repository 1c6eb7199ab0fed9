// The engine counts in integers; `counter.add` would cost several local hits. At each collection, a callback
// adds what is new to synchronous counters. Observable counters would not do: points with equal attributes
// overwrite each other, as happens with two caches of one subject or a View that drops an attribute.
import type {
  Attributes,
  BatchObservableResult,
  Counter,
  Histogram,
  MeterProvider,
  ObservableGauge,
} from '@opentelemetry/api'
import {
  AUDIT_COUNTERS,
  counterOf,
  OUTCOMES,
  SHED_COUNTERS,
  UNSTORED_COUNTERS,
  type Ledger,
} from '../engine/counts.js'
import type { Engine } from '../engine/engine.js'
import type { DatabaseStatus } from '../engine/groups/database.js'
import { sharedByCopies } from '../runtime/copies.js'
import { SCOPE } from './sdk.js'
import { COUNTERS } from './stats.js'

const LOAD_BUCKETS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60]
const REMOTE_BUCKETS = [0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1]

/** The SDK's own limit for one instrument. Below it, zeroed series are kept, as each reader must see them. */
const MOST_SERIES = 2000

const COUNTER_OPTIONS = {
  calls: { unit: '{call}', description: 'Calls, by outcome' },
  events: { unit: '{event}', description: 'The 13 counters of the stats objects' },
  time_saved: { unit: 's', description: 'Load time that hits avoided' },
  audits: { unit: '{audit}', description: 'Hits repeated against the backend, by result' },
  unstored: { unit: '{result}', description: 'Results that went to their callers without being stored' },
  unwatched: { unit: '{load}', description: 'Loads that a database could not watch, by reason' },
  'database.changes': {
    unit: '{row}',
    description: 'Rows that have changed in a watched database, by table',
  },
  shed: { unit: '{call}', description: 'Calls answered without their real call, to spare the backend' },
  evictions: { unit: '{entry}', description: 'Entries dropped to keep a bound' },
  invalidations: { unit: '{invalidation}', description: 'Invalidations made' },
}
const GAUGE_OPTIONS = {
  entries: { unit: '{entry}', description: 'Entries in memory' },
  'loads.active': { unit: '{load}', description: 'Real calls running' },
  'loads.queued': { unit: '{load}', description: 'Real calls waiting for a slot' },
  'method.paused': { unit: '{method}', description: 'Methods that backoff has paused' },
  'database.lag': { unit: 's', description: "How far a watched database's stream is behind" },
  'database.state': { unit: '{stream}', description: 'Streams of watched databases, by state' },
  'remote.breaker.open': { unit: '{breaker}', description: 'Open circuit breakers' },
}
const HISTOGRAM_OPTIONS = {
  'load.duration': { buckets: LOAD_BUCKETS, description: 'Duration of real calls' },
  'remote.duration': { buckets: REMOTE_BUCKETS, description: 'Duration of remote operations' },
  'lease.wait.duration': {
    buckets: LOAD_BUCKETS,
    description: "Time spent waiting for another process's load",
  },
  'peers.wait.duration': {
    buckets: LOAD_BUCKETS,
    description: 'Time that an invalidation waited for the other members of a strict fleet',
  },
  'invalidation.lag': {
    buckets: REMOTE_BUCKETS,
    description: 'Time from the coordinator taking an invalidation to its arrival here',
  },
}

export type HistogramName = keyof typeof HISTOGRAM_OPTIONS
type CounterName = keyof typeof COUNTER_OPTIONS
type GaugeName = keyof typeof GAUGE_OPTIONS
type Point<Name> = [name: Name, value: number, attributes: Attributes]

/** A cache as one meter provider knows it. Its counts outlive it until they have been handed over. */
export interface Source {
  subject: string
  ledger: Ledger
  engine: WeakRef<Engine>
  added: Map<string, number>
}

function* totals({ methods, unwatched, evictions, invalidations }: Ledger): Generator<Point<CounterName>> {
  for (const [name, counts] of methods) {
    const method = { 'cache.method': name }
    for (const outcome of OUTCOMES)
      yield ['calls', counts[counterOf(outcome)], { ...method, 'cache.outcome': outcome }]
    for (const event of COUNTERS) yield ['events', counts[event], { ...method, 'cache.event': event }]
    for (const [result, counter] of Object.entries(AUDIT_COUNTERS)) {
      yield ['audits', counts[counter], { ...method, 'cache.audit.result': result }]
    }
    for (const [reason, counter] of Object.entries(UNSTORED_COUNTERS))
      yield ['unstored', counts[counter], { ...method, 'cache.reason': reason }]
    for (const [reason, counter] of Object.entries(SHED_COUNTERS))
      yield ['shed', counts[counter], { ...method, 'cache.reason': reason }]
    yield ['time_saved', counts.savedMicroseconds / 1e6, method]
  }
  for (const [name, reasons] of unwatched) {
    for (const [reason, total] of reasons)
      yield ['unwatched', total, { 'cache.method': name, 'cache.reason': reason }]
  }
  for (const [reason, total] of evictions) yield ['evictions', total, { 'cache.reason': reason }]
  for (const [reason, total] of invalidations) yield ['invalidations', total, { 'cache.reason': reason }]
}

function* levels(engine: Engine): Generator<Point<GaugeName>> {
  yield ['entries', engine.size(), { 'cache.tier': 'local' }]
  yield ['entries', engine.local.fallbackCount, { 'cache.tier': 'fallback' }]
  yield ['loads.active', engine.activeLoads, {}]
  yield ['loads.queued', engine.slots.queued, {}]
  for (const method of engine.methods.values()) {
    if (method.settings.backoff > 0)
      yield ['method.paused', engine.isPaused(method) ? 1 : 0, { 'cache.method': method.name }]
  }
  for (const { connection } of engine.remote.remotes)
    yield ['remote.breaker.open', connection.isUp ? 0 : 1, { 'cache.tier': connection.name }]
}

function build<Name extends string, Options, T>(
  all: Record<Name, Options>,
  make: (name: string, options: Options) => T,
): Record<Name, T> {
  const entries = Object.entries<Options>(all).map(([name, options]) => [
    name,
    make(`${SCOPE}.${name}`, options),
  ])
  return Object.fromEntries(entries) as Record<Name, T>
}

type LevelReader = () => Iterable<Point<GaugeName>>

/** Each copy of this code reports the sum over all copies, so it does no harm that their points overwrite each other. */
function levelReadersOf(provider: MeterProvider): Set<LevelReader> {
  const byProvider = sharedByCopies('levelReaders', () => new WeakMap<MeterProvider, Set<LevelReader>>())
  if (!byProvider.has(provider)) byProvider.set(provider, new Set())
  return byProvider.get(provider)!
}

/** The instruments of one meter provider, shared by all caches that report to it. */
export class Instruments {
  private static readonly byProvider = new WeakMap<MeterProvider, Instruments>()

  static of(provider: MeterProvider): Instruments {
    let instruments = this.byProvider.get(provider)
    if (!instruments) this.byProvider.set(provider, (instruments = new Instruments(provider)))
    return instruments
  }

  readonly histograms: Record<HistogramName, Histogram>
  private readonly counters: Record<CounterName, Counter>
  private readonly gauges: Record<GaugeName, ObservableGauge>
  private readonly levelReaders: Set<LevelReader>
  private readonly sources = new Set<Source>()
  /** Each with the changes that have been handed over. Many caches may have one. */
  private readonly databases = new Map<DatabaseStatus, Map<string, number>>()
  private readonly collected = new FinalizationRegistry<Source>((source) => this.remove(source))
  /** The SDK goes on exporting a gauge's last value, so the series of a cache that is gone must be zeroed. */
  private readonly series = new Map<string, Point<GaugeName>>()

  private constructor(provider: MeterProvider) {
    const meter = provider.getMeter(SCOPE)
    this.histograms = build(HISTOGRAM_OPTIONS, (name, { description, buckets }) =>
      meter.createHistogram(name, { unit: 's', description, advice: { explicitBucketBoundaries: buckets } }),
    )
    this.counters = build(COUNTER_OPTIONS, (name, options) => meter.createCounter(name, options))
    this.gauges = build(GAUGE_OPTIONS, (name, options) => meter.createObservableGauge(name, options))
    this.levelReaders = levelReadersOf(provider).add(() => this.ownLevels())
    meter.addBatchObservableCallback((result) => this.collect(result), Object.values(this.gauges))
  }

  add(engine: Engine): Source {
    const { ledger, settings } = engine
    const source = { subject: settings.subject, ledger, engine: new WeakRef(engine), added: new Map() }
    const status = engine.group?.database?.source.status
    // A closed one may have been handed over and forgotten, and must not count again.
    if (status && status.state !== 'closed' && !this.databases.has(status))
      this.databases.set(status, new Map())
    this.sources.add(source)
    this.collected.register(engine, source, source)
    return source
  }

  remove(source: Source): void {
    this.collected.unregister(source)
    if (this.sources.delete(source)) this.addNews(source)
  }

  private addNews({ subject, ledger, added }: Source): void {
    for (const [name, total, attributes] of totals(ledger)) {
      if (total === 0) continue
      const id = JSON.stringify([name, attributes])
      const news = total - (added.get(id) ?? 0)
      if (news > 0) this.counters[name].add(news, { 'cache.subject': subject, ...attributes })
      added.set(id, total)
    }
  }

  private addChanges(): void {
    for (const [{ name, changes }, added] of this.databases) {
      for (const [table, total] of changes) {
        const news = total - (added.get(table) ?? 0)
        if (news > 0)
          this.counters['database.changes'].add(news, { 'db.namespace': name, 'db.collection.name': table })
        added.set(table, total)
      }
    }
    for (const status of this.databases.keys()) if (status.state === 'closed') this.databases.delete(status)
  }

  private *ownLevels(): Generator<Point<GaugeName>> {
    const lags = new Map<string, number>()
    for (const { name = '', state, lag } of this.databases.keys()) {
      yield ['database.state', 1, { 'db.namespace': name, 'cache.state': state }]
      if (lag !== undefined) lags.set(name, Math.max(lag, lags.get(name) ?? 0))
    }
    for (const [name, lag] of lags) yield ['database.lag', lag / 1000, { 'db.namespace': name }]
    for (const source of this.sources) {
      const engine = source.engine.deref()
      for (const [name, value, own] of engine ? levels(engine) : [])
        yield [name, value, { 'cache.subject': source.subject, ...own }]
    }
  }

  private collect(result: BatchObservableResult): void {
    for (const source of this.sources) this.addNews(source)
    this.addChanges()
    const unused = new Set(this.series.keys())
    for (const point of this.series.values()) point[1] = 0
    for (const read of this.levelReaders) {
      for (const [name, value, attributes] of read()) {
        // Another release may have more gauges.
        if (!(name in this.gauges)) continue
        const id = JSON.stringify([name, attributes])
        this.series.set(id, [name, value + (this.series.get(id)?.[1] ?? 0), attributes])
        unused.delete(id)
      }
    }
    for (const [name, value, attributes] of this.series.values())
      result.observe(this.gauges[name], value, attributes)
    if (this.series.size > MOST_SERIES) for (const id of unused) this.series.delete(id)
  }
}
