import { fingerprint, type Key } from '../keys/key.js'
import type { MissReason, RemovalReason } from '../options/events.js'
import type { Settings } from '../options/settings.js'
import type { Clock } from '../runtime/clock.js'
import { Entry, MAIN, NOT_LOCAL, type Extras, type Group, type Table } from './entry.js'
import { Eviction } from './eviction.js'
import { ExpiryHeap } from './expiry-heap.js'
import { History } from './history.js'
import { Recency } from './recency.js'
import { TagIndex } from './tag-index.js'
import { Trust } from './trust.js'

/** A value on its way into the tier. Ages count from `createdAt`. */
export interface Arrival {
  value: unknown
  createdAt: number
  ttl: number
  localLife: number
  fallbackLife: number
  refreshAfter: number
  cost: number
  bytes: number
  tags: readonly string[] | undefined
  args: unknown[] | undefined
}

export type Bound = 'localMax' | 'localMaxBytes' | 'fallbackMax'

/** Called while the tier changes, so it must leave the tier alone. */
export interface Departures<Owner> {
  leftLocal(entry: Entry<Owner>, reason: RemovalReason): void
  fallbackExpired(entry: Entry<Owner>): void
  evicted(bound: Bound): void
}

/** The entries in memory: fresh ones, and last good values kept as a fallback. */
export class LocalTier<Owner> {
  readonly trust = new Trust()
  private eviction = new Eviction<Entry<Owner>>()
  private expiry = new ExpiryHeap<Entry<Owner>>()
  private readonly history = new History()
  private tags = new TagIndex<Owner>()
  /** An entry holds its place, so a hit looks nothing up. */
  private fallbacks = new Recency<Entry<Owner>>()
  /** What is left to clear away of the groups that were invalidated. */
  private readonly doomed = new Set<Iterator<Entry<Owner>>>()
  private dooms = 0
  private bytes = 0

  constructor(
    private readonly settings: Settings,
    private readonly clock: Clock,
    private readonly departures: Departures<Owner>,
  ) {}

  get fallbackCount(): number {
    return this.fallbacks.size
  }

  get isEmpty(): boolean {
    return this.eviction.size === 0 && this.fallbackCount === 0
  }

  /** The time of day at which the next entry runs out. */
  nextExpiry(): number {
    return this.clock.origin + this.expiry.next
  }

  /** Whether the entry may answer a call. A negative age means that the clock was set back. */
  isFresh(entry: Entry<Owner>, now: number): boolean {
    const age = now - this.clock.origin - entry.sinceOrigin
    return age < entry.life && age >= 0 && entry.place !== NOT_LOCAL && !this.isVoid(entry, now)
  }

  /** The key's entry, fresh or kept as a fallback, after removing it if it is neither. */
  current(table: Table<Owner>, key: Key, now: number): Entry<Owner> | undefined {
    const entry = table.get(key)
    if (!entry || this.isFresh(entry, now)) return entry
    if (this.isVoid(entry, now)) this.remove(entry, 'invalidated')
    else if (entry.place !== NOT_LOCAL) this.leaveLocal(entry, 'expired')
    if (entry.extras?.fallback && now - entry.createdAt >= entry.life) this.runOut(entry)
    return table.get(key)
  }

  /** Marks the entry as the most recently used fallback, and says whether it is one. */
  useFallback({ extras }: Entry<Owner>): boolean {
    if (extras === undefined || extras.fallback === 0) return false
    this.fallbacks.use(extras.fallback)
    return true
  }

  missReason(table: Table<Owner>, key: Key): MissReason {
    const exit = this.history.recall(fingerprint(key, table.seed))?.exit
    if (exit) return exit === 'probation' || exit === 'main' ? 'evicted' : exit
    // A key with a fallback copy has been here, even if the history has forgotten it.
    const copy = table.get(key)
    if (!copy) return 'cold'
    return Date.now() - copy.createdAt + this.settings.fallbackTtl < copy.life ? 'evicted' : 'expired'
  }

  put(table: Table<Owner>, key: Key, arrival: Arrival, now: number): void {
    const { value, createdAt, localLife, fallbackLife, bytes } = arrival
    const print = fingerprint(key, table.seed)
    const previous = this.current(table, key, now)
    const proven =
      previous && previous.place !== NOT_LOCAL
        ? previous.place === MAIN || previous.uses > 0
        : this.eviction.welcomeBack(this.history.recall(print))
    if (previous) this.remove(previous, 'replaced')

    const isLocal = now - createdAt < localLife && bytes <= this.settings.localMaxBytes
    const isFallback = fallbackLife > 0 && now - createdAt < fallbackLife
    if (!isLocal && !isFallback) return
    if (isLocal) this.makeRoom(bytes, now)

    const life = isLocal ? localLife : fallbackLife
    const entry = new Entry(table, key, print, value, createdAt, life, arrival.cost)
    entry.extras = this.extrasOf(entry, arrival)
    entry.uses = previous?.uses ?? 0
    table.add(entry)
    this.expiry.add(entry)
    if (isLocal) {
      this.eviction.add(entry, proven)
      table.localCount++
      this.bytes += bytes
    }
    if (isFallback) this.addFallback(entry)
  }

  /** Takes the entry out of the local tier and the fallback. */
  remove(entry: Entry<Owner>, reason: RemovalReason): void {
    this.dropFallback(entry)
    if (entry.place === NOT_LOCAL) this.forget(entry)
    else this.leaveLocal(entry, reason)
  }

  /** Ends the entry's freshness now, which starts its time as a fallback. */
  expire(entry: Entry<Owner>, now: number): void {
    const { extras } = entry
    if (extras) {
      extras.fallbackLife = Math.min(extras.fallbackLife, now - entry.createdAt + this.settings.fallbackTtl)
    }
    if (entry.place === NOT_LOCAL) this.keepAsFallback(entry)
    else this.leaveLocal(entry, 'invalidated')
  }

  invalidateTag(name: string): void {
    for (const tag of this.tags.take(name)) this.doom(tag)
  }

  /** Ends a group's entries at once. `clean` then clears them away. */
  doom(group: Group<Owner>): void {
    group.dead = true
    this.dooms++
    this.doomed.add(group.values())
  }

  /** Clears away up to `most` doomed entries, then those expired by `now`. Says whether more may be left. */
  clean(most: number, now: number): boolean {
    for (const entries of this.doomed) {
      for (let next = entries.next(); !next.done; next = entries.next()) {
        most -= workOf(next.value)
        this.remove(next.value, 'invalidated')
        if (most <= 0) return true
      }
      this.doomed.delete(entries)
    }
    const sinceOrigin = now - this.clock.origin
    for (let entry = this.expiry.due(sinceOrigin); entry; entry = this.expiry.due(sinceOrigin)) {
      most -= workOf(entry)
      if (entry.place === NOT_LOCAL) this.runOut(entry)
      else this.leaveLocal(entry, 'expired')
      if (most <= 0) return true
    }
    return false
  }

  /** Lets go of every entry, and tells nobody. The tables that held them must not be used again. */
  forgetAll(): void {
    this.eviction = new Eviction()
    this.expiry = new ExpiryHeap()
    this.tags = new TagIndex()
    this.fallbacks = new Recency()
    this.doomed.clear()
    this.bytes = 0
  }

  private isVoid(entry: Entry<Owner>, now: number): boolean {
    if (!this.trust.holds(now)) return true
    return this.doomed.size > 0 && this.hasDeadTag(entry)
  }

  /** It looks once after each invalidation, as an entry of a group may have thousands. */
  private hasDeadTag({ extras }: Entry<Owner>): boolean {
    if (!extras?.tags || extras.aliveAt === this.dooms) return false
    if (extras.tags.some((tag) => tag.dead)) return true
    extras.aliveAt = this.dooms
    return false
  }

  private extrasOf(entry: Entry<Owner>, arrival: Arrival): Extras<Owner> | undefined {
    const { tags, args, bytes, fallbackLife, refreshAfter } = arrival
    if (!tags && !args && bytes === 0 && fallbackLife === 0 && refreshAfter === Infinity) return undefined
    const own = tags?.map((name) => this.tags.add(name, entry))
    return { fallback: 0, tags: own, args, bytes, fallbackLife, refreshAfter, aliveAt: this.dooms }
  }

  private makeRoom(bytes: number, now: number): void {
    const { localMax, localMaxBytes } = this.settings
    while (this.eviction.size >= localMax || this.bytes + bytes > localMaxBytes) {
      // What is dead or expired goes before anything that could still be served.
      if (this.clean(1, now)) continue
      this.departures.evicted(this.eviction.size >= localMax ? 'localMax' : 'localMaxBytes')
      this.leaveLocal(this.eviction.victim(), 'evicted')
    }
  }

  private leaveLocal(entry: Entry<Owner>, reason: RemovalReason): void {
    if (reason !== 'replaced') {
      this.history.record(entry.print, this.eviction.exitOf(entry, reason), this.eviction.size)
    }
    this.eviction.remove(entry)
    entry.table.localCount--
    this.bytes -= entry.extras?.bytes ?? 0
    if (entry.extras?.fallback) this.keepAsFallback(entry)
    else this.forget(entry)
    this.departures.leftLocal(entry, reason)
  }

  private keepAsFallback(entry: Entry<Owner>): void {
    this.expiry.remove(entry)
    entry.life = entry.extras!.fallbackLife
    this.expiry.add(entry)
  }

  private runOut(entry: Entry<Owner>): void {
    this.remove(entry, 'expired')
    this.departures.fallbackExpired(entry)
  }

  private addFallback(entry: Entry<Owner>): void {
    entry.extras!.fallback = this.fallbacks.add(entry)
    if (this.fallbacks.size <= this.settings.fallbackMax) return
    const oldest = this.fallbacks.oldest!
    this.dropFallback(oldest)
    this.departures.evicted('fallbackMax')
    if (oldest.place === NOT_LOCAL) this.forget(oldest)
  }

  private dropFallback({ extras }: Entry<Owner>): void {
    if (!extras?.fallback) return
    this.fallbacks.remove(extras.fallback)
    extras.fallback = 0
  }

  private forget(entry: Entry<Owner>): void {
    // A dead table is dropped whole.
    if (!entry.table.dead) entry.table.remove(entry)
    this.expiry.remove(entry)
    entry.extras?.tags?.forEach((tag) => this.tags.remove(tag, entry))
  }
}

/** In entries. One with many tags, as in a group, takes as long to clear away as several. */
function workOf({ extras }: Entry<unknown>): number {
  return 1 + ((extras?.tags?.length ?? 0) >> 3)
}
