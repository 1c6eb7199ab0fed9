import { fingerprint, type Key } from '../keys/key.js'
import type { MissReason, RemovalReason } from '../options/events.js'
import type { Settings } from '../options/settings.js'
import type { Clock } from '../runtime/clock.js'
import type { Dependencies } from '../runtime/history.js'
import { Eviction } from './eviction.js'
import { Exits } from './exits.js'
import { ExpiryHeap } from './expiry-heap.js'
import { Order } from './order.js'
import { Rows, type Cohort, type Entry, type Extras, type Row, type Table } from './rows.js'
import { TagIndex } from './tag-index.js'
import { Trust, type Vouching } from './trust.js'
import { Weight, type Weighed } from './weight.js'

/** A value on its way into the tier. Ages count from `createdAt`. */
export interface Arrival extends Weighed {
  value: unknown
  createdAt: number
  ttl: number
  localLife: number
  fallbackLife: number
  refreshAfter: number
  cost: number
  tags: Dependencies | undefined
  args: unknown[] | undefined
  own: object | undefined
  /** Set if the key is known to have no entry, which spares a look-up. */
  isFirst: boolean
  isWatched: boolean
}

export type Bound = 'localMax' | 'localMaxBytes' | 'fallbackMax' | 'fallbackMaxBytes'

/** Called while the tier changes, so it must leave the tier alone. */
export interface Departures<Owner> {
  /** Whether `leftLocal` wants to hear of an entry that is evicted or replaced. */
  wantsAll(): boolean
  leftLocal(entry: Entry<Owner>, reason: RemovalReason): void
  fallbackExpired(entry: Entry<Owner>): void
  evicted(bound: Bound): void
}

/** An empty tier keeps columns up to this length, as it may well fill again. */
const MOST_IDLE_ROWS = 1000

/** The entries in memory: fresh ones, and last good values kept as a fallback. */
export class LocalTier<Owner> {
  readonly trust = new Trust()
  readonly rows: Rows<Owner>
  readonly tags = new TagIndex()
  readonly labels = new TagIndex()
  private eviction = new Eviction()
  private expiry = new ExpiryHeap()
  private readonly exits = new Exits()
  /** In the order of their last use. */
  private fallbacks = new Order()
  /** What is left to clear away of the cohorts that were invalidated. */
  private readonly doomed = new Set<Iterator<Row>>()
  private dooms = 0
  private weight: Weight
  private fallbackWeight: Weight

  constructor(
    private readonly settings: Settings,
    private readonly clock: Clock,
    private readonly departures: Departures<Owner>,
    private readonly database: Vouching | undefined,
  ) {
    this.rows = new Rows(clock, Boolean(settings.advise))
    this.weight = new Weight(settings.localMaxBytes)
    this.fallbackWeight = new Weight(settings.fallbackMaxBytes)
  }

  get size(): number {
    return this.eviction.size
  }

  get fallbackCount(): number {
    return this.fallbacks.size
  }

  /** Whether invalidations that hold for others may not have arrived yet. */
  get isInDoubt(): boolean {
    return this.trust.isInDoubt || this.database?.trust.isInDoubt === true
  }

  get isEmpty(): boolean {
    return this.eviction.size === 0 && this.fallbackCount === 0
  }

  /** The time of day at which the next entry runs out. */
  nextExpiry(): number {
    return this.clock.origin + this.expiry.next
  }

  /** Whether the entry may answer a call. A negative age means that the clock was set back. */
  isFresh(row: Row, now: number): boolean {
    const age = this.rows.ageOf(row, now)
    const isLive = age < this.rows.lives[row] && age >= 0 && this.eviction.has(row) && !this.isVoid(row, now)
    return isLive && (this.database === undefined || this.isVouchedFor(row, this.database, now))
  }

  /** The key's entry, if it may answer a call. */
  fresh(table: Table<Owner>, key: Key, now: number): Entry<Owner> | undefined {
    const row = table.get(key)
    return row !== undefined && this.isFresh(row, now) ? this.rows.entry(row) : undefined
  }

  /** The key's row, fresh or kept as a fallback, after removing it if it is neither. */
  current(table: Table<Owner>, key: Key, now: number): Row | undefined {
    const row = table.get(key)
    if (row === undefined || this.isFresh(row, now)) return row
    if (this.isVoid(row, now)) this.remove(row, 'invalidated')
    else if (this.eviction.has(row)) this.leaveLocal(row, 'expired')
    if (this.fallbacks.has(row) && this.rows.ageOf(row, now) >= this.rows.lives[row]) this.runOut(row)
    return table.get(key)
  }

  /** Counts a hit for the eviction policy. */
  use(row: Row): void {
    this.eviction.use(row)
  }

  isHot(row: Row): boolean {
    return this.eviction.isHot(row)
  }

  /** Marks the entry as the most recently used fallback, and says whether it is one. */
  useFallback(row: Row): boolean {
    const { fallbacks } = this
    if (!fallbacks.has(row)) return false
    fallbacks.remove(row)
    fallbacks.add(row)
    return true
  }

  missReason(table: Table<Owner>, key: Key): MissReason {
    const exit = this.exits.recall(fingerprint(key, table.seed))?.exit
    if (exit) return exit === 'probation' || exit === 'main' ? 'evicted' : exit
    // A key with a fallback copy has been here, even if its exit is forgotten.
    const copy = table.get(key)
    if (copy === undefined) return 'cold'
    const { rows, settings } = this
    return rows.ageOf(copy, Date.now()) + settings.fallbackTtl < rows.lives[copy] ? 'evicted' : 'expired'
  }

  /** @param label The key as other processes name it, if they can invalidate it. */
  put(table: Table<Owner>, key: Key, arrival: Arrival, now: number, label: string | undefined): void {
    const { value, createdAt, localLife, fallbackLife, cost } = arrival
    const { rows } = this
    const print = fingerprint(key, table.seed)
    const previous = arrival.isFirst ? undefined : this.current(table, key, now)
    const isProven =
      previous !== undefined && this.eviction.has(previous)
        ? this.eviction.isProven(previous)
        : this.eviction.welcomeBack(this.exits.recall(print))
    const uses = previous === undefined ? 0 : this.eviction.usesOf(previous)
    if (previous !== undefined) this.remove(previous, 'replaced')

    const isLocal = now - createdAt < localLife && this.weight.admits(arrival)
    const isFallback =
      fallbackLife > 0 && now - createdAt < fallbackLife && this.fallbackWeight.admits(arrival)
    if (!isLocal && !isFallback) return
    if (isLocal) this.makeRoom(arrival, now)

    const life = isLocal ? localLife : fallbackLife
    const row = rows.add({ table, key, print, value, createdAt, life, cost })
    rows.extras[row] = this.extrasOf(row, arrival, label)
    table.add(row)
    this.expiry.add(row, rows.births[row] + life)
    this.eviction.open(row, uses)
    if (isLocal) {
      this.eviction.add(row, isProven)
      table.localCount++
      this.weight.count(rows.extras[row], 1)
    }
    if (isFallback) this.addFallback(row)
  }

  /** Takes the key's entry, if it has one, out of the local tier and the fallback. */
  delete(table: Table<Owner>, key: Key, reason: RemovalReason): void {
    const row = table.get(key)
    if (row !== undefined) this.remove(row, reason)
  }

  /** Ends the freshness of the key's entry now, which starts its time as a fallback. Says whether there was one. */
  expire(table: Table<Owner>, key: Key, now: number): boolean {
    const row = this.current(table, key, now)
    if (row === undefined) return false
    const extras = this.rows.extras[row]
    const fromNow = this.rows.ageOf(row, now) + this.settings.fallbackTtl
    if (extras) extras.fallbackLife = Math.min(extras.fallbackLife, fromNow)
    if (this.eviction.has(row)) this.leaveLocal(row, 'invalidated')
    else this.keepAsFallback(row)
    return true
  }

  invalidateTag(name: string): void {
    for (const tag of this.tags.take(name)) this.doom(tag)
  }

  invalidateLabel(label: string): void {
    for (const tag of this.labels.take(label)) this.doom(tag)
  }

  /** Ends a cohort's entries at once. `clean` then clears them away. */
  doom(cohort: Cohort): void {
    cohort.dead = true
    this.dooms++
    this.doomed.add(cohort.values())
  }

  /** Clears away up to `most` doomed entries, then those expired by `now`. Says whether more may be left. */
  clean(most: number, now: number): boolean {
    for (const cohort of this.doomed) {
      for (let next = cohort.next(); !next.done; next = cohort.next()) {
        most -= this.workOf(next.value)
        // A dead cohort keeps the rows that have gone since, and those may be other entries' by now.
        if (this.isDoomed(next.value)) this.remove(next.value, 'invalidated')
        if (most <= 0) return true
      }
      this.doomed.delete(cohort)
    }
    const sinceOrigin = now - this.clock.origin
    for (let row = this.expiry.due(sinceOrigin); row !== undefined; row = this.expiry.due(sinceOrigin)) {
      most -= this.workOf(row)
      if (this.eviction.has(row)) this.leaveLocal(row, 'expired')
      else this.runOut(row)
      if (most <= 0) return true
    }
    return false
  }

  /** Gives the columns' memory back, if no entry is left. */
  shrink(): void {
    if (this.isEmpty && this.rows.capacity > MOST_IDLE_ROWS) this.forgetAll()
  }

  /** Lets go of every entry, and tells nobody. A table that still lists any must not be used again. */
  forgetAll(): void {
    this.rows.clear()
    this.eviction = this.eviction.emptied()
    this.expiry = new ExpiryHeap()
    this.tags.clear()
    this.labels.clear()
    this.fallbacks = new Order()
    this.doomed.clear()
    this.weight = new Weight(this.settings.localMaxBytes)
    this.fallbackWeight = new Weight(this.settings.fallbackMaxBytes)
  }

  private remove(row: Row, reason: RemovalReason): void {
    if (this.fallbacks.has(row)) this.removeFallback(row)
    if (this.eviction.has(row)) this.leaveLocal(row, reason)
    else this.forget(row)
  }

  private isVoid(row: Row, now: number): boolean {
    if (!this.trust.holds(now)) return true
    return this.doomed.size > 0 && this.hasDeadTag(row)
  }

  private isVouchedFor(row: Row, { gaps, trust }: Vouching, now: number): boolean {
    const own = this.rows.extras[row]?.gaps
    return own === undefined || (own === gaps && trust.holds(now))
  }

  private isDoomed(row: Row): boolean {
    return this.rows.tables[row]?.dead === true || this.hasDeadTag(row)
  }

  /** It looks once after each invalidation, as an entry of a group may have thousands. */
  private hasDeadTag(row: Row): boolean {
    const extras = this.rows.extras[row]
    if (!extras || extras.aliveAt === this.dooms) return false
    if (extras.label?.dead || extras.tags?.some((tag) => tag.dead)) return true
    extras.aliveAt = this.dooms
    return false
  }

  private extrasOf(row: Row, arrival: Arrival, name: string | undefined): Extras | undefined {
    const { tags, args, own, ttl, bytes, fallbackLife, refreshAfter } = arrival
    if (!tags && !name && !args && !own && bytes === 0 && fallbackLife === 0 && refreshAfter === Infinity)
      return undefined
    const indexed = tags?.map((tag) => this.tags.add(tag, row))
    const label = name ? this.labels.add(name, row) : undefined
    return {
      tags: indexed,
      label,
      args,
      own,
      ttl,
      bytes,
      list: arrival.list,
      fallbackLife,
      refreshAfter,
      gaps: arrival.isWatched ? this.database!.gaps : undefined,
      aliveAt: this.dooms,
    }
  }

  private makeRoom(weighed: Weighed, now: number): void {
    const { localMax } = this.settings
    while (this.eviction.size >= localMax || !this.weight.hasRoomFor(weighed)) {
      // What is dead or expired goes before anything that could still be served.
      if (this.clean(1, now)) continue
      this.departures.evicted(this.eviction.size >= localMax ? 'localMax' : 'localMaxBytes')
      this.leaveLocal(this.eviction.victim(), 'evicted')
    }
  }

  private leaveLocal(row: Row, reason: RemovalReason): void {
    const { eviction, rows, departures } = this
    // To read all its columns would slow every miss of a full cache.
    const isTold = reason === 'expired' || reason === 'invalidated' || departures.wantsAll()
    const entry = isTold ? rows.entry(row) : undefined
    if (reason !== 'replaced')
      this.exits.record(rows.prints[row], eviction.exitOf(row, reason), eviction.size)
    eviction.remove(row)
    rows.tables[row]!.localCount--
    this.weight.count(rows.extras[row], -1)
    if (this.fallbacks.has(row)) this.keepAsFallback(row)
    else this.forget(row)
    if (entry) departures.leftLocal(entry, reason)
  }

  private keepAsFallback(row: Row): void {
    const { births, lives, extras } = this.rows
    lives[row] = extras[row]!.fallbackLife
    this.expiry.remove(row)
    this.expiry.add(row, births[row] + lives[row])
  }

  private runOut(row: Row): void {
    const entry = this.rows.entry(row)
    this.remove(row, 'expired')
    this.departures.fallbackExpired(entry)
  }

  private addFallback(row: Row): void {
    const { fallbacks, fallbackWeight, settings } = this
    const extras = this.rows.extras[row]!
    while (fallbacks.size >= settings.fallbackMax || !fallbackWeight.hasRoomFor(extras)) {
      const { oldest } = fallbacks
      this.departures.evicted(fallbacks.size >= settings.fallbackMax ? 'fallbackMax' : 'fallbackMaxBytes')
      this.removeFallback(oldest)
      if (!this.eviction.has(oldest)) this.forget(oldest)
    }
    fallbacks.add(row)
    fallbackWeight.count(extras, 1)
  }

  private removeFallback(row: Row): void {
    this.fallbacks.remove(row)
    this.fallbackWeight.count(this.rows.extras[row], -1)
  }

  private forget(row: Row): void {
    const { rows } = this
    const table = rows.tables[row]!
    // A dead table is dropped whole.
    if (!table.dead) table.remove(row)
    this.expiry.remove(row)
    const extras = rows.extras[row]
    extras?.tags?.forEach((tag) => this.tags.remove(tag, row))
    if (extras?.label) this.labels.remove(extras.label, row)
    rows.remove(row)
  }

  /** In entries. One with many tags, as in a group, takes as long to clear away as several. */
  private workOf(row: Row): number {
    return 1 + ((this.rows.extras[row]?.tags?.length ?? 0) >> 3)
  }
}
