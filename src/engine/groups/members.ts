// The caches of a group in one process. An invalidation reaches only those that have an entry with its name, so it
// costs the same however many there are. None is kept alive, nor touched without need: that would delay its collection.

import type { LocalTier } from '../../local/local-tier.js'
import type { NameWatcher, TagIndex } from '../../local/tag-index.js'
import type { Settings } from '../../options/settings.js'
import { isGroupTag, subjectPrefix } from '../../remote/names.js'
import type { RemoteTiers } from '../../remote/remote-tiers.js'
import { sharedByCopies } from '../../runtime/copies.js'
import { SetMap } from '../../runtime/set-map.js'
import type { Cause } from '../../runtime/step.js'
import type { Ledger } from '../counts.js'
import type { Method } from '../method.js'
import type { Sweeper } from '../sweeper.js'

/** What a group needs of a cache. */
export interface GroupedCache {
  readonly settings: Settings
  readonly ledger: Ledger
  readonly methods: ReadonlyMap<string, Method>
  readonly local: LocalTier<Method>
  readonly remote: RemoteTiers
  readonly sweeper: Sweeper
  readonly isClosed: boolean
}

/** What a group knows of a cache without touching it. */
export interface Seat<Cache extends GroupedCache = GroupedCache> {
  readonly cache: WeakRef<Cache>
  readonly subject: string
  /** Equal for caches that keep the group's tags in the same place, and empty for one that keeps them nowhere. */
  readonly place: string
  readonly ledger: Ledger
  readonly isObserved: boolean
  readonly hasOtel: boolean
  readonly index: TagIndex
}

export type Whereabouts = Pick<Settings, 'coordinator' | 'remoteCache' | 'remoteTimeout'> & { place: string }

/** A program may give each request's cache a subject of its own. */
const MOST_PAST_SUBJECTS = 100

const ids = sharedByCopies('storeIds', () => ({ next: 0, byObject: new WeakMap<object, number>() }))

function idOf(object: object): number {
  if (!ids.byObject.has(object)) ids.byObject.set(object, ids.next++)
  return ids.byObject.get(object)!
}

export class Members implements NameWatcher {
  /** The open caches of each subject. */
  readonly bySubject = new SetMap<string, Seat>()
  /** The stores and the coordinator of each subject that it has had, the latest to join last. */
  readonly subjects = new Map<string, Whereabouts>()
  private readonly byPlace = new SetMap<string, Seat>()
  private readonly byIndex = new Map<TagIndex, Seat>()
  private readonly holders = new SetMap<string, TagIndex>()
  /** Those that have entries to clear away. */
  private readonly touched = new Set<GroupedCache>()
  private readonly collected = new FinalizationRegistry<Seat>((seat) => this.leave(seat))

  join(cache: GroupedCache): Seat {
    const { coordinator, remoteCache, remoteTimeout, subject, observers, otel, isStandIn } = cache.settings
    const place = (coordinator ? [coordinator] : remoteCache.map(({ store }) => store)).map(idOf).join()
    const { ledger, local } = cache
    const isObserved = observers.length > 0
    const seat = {
      cache: new WeakRef(cache),
      subject,
      place,
      ledger,
      isObserved,
      hasOtel: otel !== false,
      index: local.tags,
    }
    seat.index.watcher = this
    if (!isStandIn) this.bySubject.add(subject, seat)
    this.byIndex.set(seat.index, seat)
    if (place !== '') this.byPlace.add(place, seat)
    if (place !== '' && !isStandIn) this.remember(subject, { coordinator, remoteCache, remoteTimeout, place })
    this.collected.register(cache, seat, seat)
    return seat
  }

  /** The group no longer speaks for its subject through it. */
  retire(seat: Seat): void {
    this.bySubject.remove(seat.subject, seat)
  }

  leave(seat: Seat): void {
    this.retire(seat)
    this.byPlace.remove(seat.place, seat)
    this.byIndex.delete(seat.index)
    this.collected.unregister(seat)
    seat.index.clear()
    seat.index.watcher = undefined
  }

  gained(name: string, index: TagIndex): void {
    if (isGroupTag(name)) this.holders.add(name, index)
  }

  lost(name: string, index: TagIndex): void {
    if (isGroupTag(name)) this.holders.remove(name, index)
  }

  /** Ends the entries with any of the names. No listener runs: it must not find a cache that has yet to hear of it. */
  drop(names: readonly string[]): void {
    for (const name of names) {
      for (const index of this.holders.take(name)) {
        const cache = this.byIndex.get(index)?.cache.deref()
        cache?.local.invalidateTag(name)
        if (cache) this.touched.add(cache)
      }
    }
  }

  /** Clears away what `drop` has ended, which tells listeners. */
  sweep(): void {
    for (const cache of this.touched) {
      this.touched.delete(cache)
      cache.sweeper.clearDoomed()
    }
  }

  /** Invalidates the names in each place that has not been reached. */
  carry(reached: ReadonlySet<string>, names: readonly string[], cause: Cause): Promise<boolean>[] {
    const others = [...this.byPlace.names()].filter((place) => !reached.has(place))
    return others.flatMap((place) => {
      const targets = names.map((tag) => ({ kind: 'tag' as const, tag }))
      return firstAlive(this.byPlace.get(place))?.remote.invalidate(targets, cause) ?? []
    })
  }

  private remember(subject: string, whereabouts: Whereabouts): void {
    const { subjects, bySubject } = this
    subjects.delete(subject)
    subjects.set(subject, whereabouts)
    if (subjects.size <= bySubject.size + 2 * MOST_PAST_SUBJECTS) return
    for (const each of subjects.keys())
      if (subjects.size > bySubject.size + MOST_PAST_SUBJECTS && !bySubject.has(each)) subjects.delete(each)
  }

  titleOf(methodMarker: string): string | undefined {
    for (const subject of this.bySubject.names()) {
      if (!methodMarker.startsWith(subjectPrefix(subject))) continue
      const methods = firstAlive(this.bySubject.get(subject))?.methods.values() ?? []
      for (const { marker, title } of methods) if (marker === methodMarker) return title
    }
    return undefined
  }
}

export function firstAlive<Cache extends GroupedCache>(seats: Iterable<Seat<Cache>>): Cache | undefined {
  for (const seat of seats) {
    const cache = seat.cache.deref()
    if (cache) return cache
  }
  return undefined
}
