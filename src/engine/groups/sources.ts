import type { Key } from '../../keys/key.js'
import { tagsOf, type Entry } from '../../local/rows.js'
import {
  ANY_TAG,
  anyKeyTag,
  HELD_OFF,
  isGroupTag,
  isNarrow,
  keyTag,
  methodTag,
  subjectTag,
  WHOLE_GROUP,
  widened,
  widenedTo,
  type Address,
} from '../../remote/names.js'
import type { RemoteTiers } from '../../remote/remote-tiers.js'
import type { Dependencies } from '../../runtime/history.js'
import type { Changes, Start } from '../changes.js'
import type { NestedWait } from '../lending.js'
import type { Method } from '../method.js'
import { checkScope, type Caller } from './scopes.js'
import { Statements } from './statements.js'

/** Past this many keys and tags, a value depends on whole methods. */
const MOST_DEPENDENCIES = 2048
/** How many of the methods that one method reads are kept for the inspector. */
const MOST_READS = 64
const MOST_UNCHECKED = 256
const LONGEST_DETOUR = 64

/** A call that a real call has made, while it is unanswered. */
export interface NestedCall extends NestedWait {
  /** The real call that it waits for in turn, once that runs. */
  readonly awaits: Sources | undefined
}

/** A local hit that a store has yet to vouch for. */
export interface Unchecked {
  remote: RemoteTiers
  address: Address
  createdAt: number
}

/** What one real call has read from its group's caches. Once it has ended, nothing more is added. */
export class Sources {
  /** The time of day at which the first of them stops being fresh. */
  freshUntil = Infinity
  /** The same in memory, where `localTtl` may end them sooner. */
  localUntil = Infinity
  /** By key. Without a coordinator, another process may have invalidated these unheard. */
  unchecked: Map<string, Unchecked> | undefined = undefined
  /** Set in a group that has scopes. */
  caller: Caller | undefined = undefined
  /** Whether it has read anything, rather than only been given tags. */
  hasRead = false
  isOpen = true
  /** Set in a group with a database. */
  readonly statements: Statements | undefined
  /** Set if it could not be watched, and so may not be stored. */
  isUnfit = false
  readonly calls = new Set<NestedCall>()
  /** `Subject.method` of the real call. */
  readonly title: string
  private tags = new Set<string>()
  private narrow = 0
  /** Its tags as the keys of its batch share them, and the lists of other batches that it has taken over. */
  private shared: readonly string[] | undefined = undefined
  private taken: Set<readonly string[]> | undefined = undefined
  readonly isBatch: boolean
  private readonly methods = new Set<Method>()
  /** The methods whose keys have been widened, so that a further key of theirs adds nothing. */
  private readonly wholeMethods = new Set<Method>()
  private hasWidenedKeys = false

  /**
   * @param reader The method of the real call.
   * @param start Of the outermost real call.
   * @param wantsFresh Whether it is to replace an entry, which it cannot do with a last good value.
   * @param owners How many loads it answers. Each releases it.
   */
  constructor(
    private readonly group: { readonly changes: Changes; open: number },
    private reader: Method | undefined,
    readonly start: Start,
    readonly wantsFresh = false,
    private owners = 1,
  ) {
    this.title = reader!.title
    this.isBatch = owners > 1
    const { isWatched, scope } = reader!.settings
    this.statements = isWatched ? new Statements(scope !== undefined, this) : undefined
    group.open++
  }

  /** Depends on a key, whether or not it has an entry. */
  addKey(method: Method, key: Key): void {
    if (this.hasWidenedKeys) return this.addMethod(method)
    this.addOwner(method)
    this.add(keyTag(method.label(key)))
  }

  /** Depends on a call that has no key, or on more keys than can be told apart. */
  addMethod(method: Method): void {
    if (this.wholeMethods.has(method)) return
    this.wholeMethods.add(method)
    this.addOwner(method)
    this.add(anyKeyTag(method.marker))
  }

  /**
   * For a call that gave no entry. The tags that its result would have had are unknown, so any invalidation may
   * cover it.
   * @param startedAt When its real call began, on the monotonic clock.
   */
  addWithoutEntry({ settings, traits }: Method, startedAt: number): void {
    if (settings.tags ?? traits.plansEachCall) this.add(ANY_TAG)
    const end = this.group.changes.lastTime + settings.holdOff
    if (settings.holdOff > 0 && startedAt < end)
      this.addEntry([HELD_OFF], Date.now() + Math.floor(end - performance.now()))
  }

  /** A call that goes straight to its target may have read whatever its method's invalidations stand for. */
  addUncached(method: Method): void {
    this.addMethod(method)
    this.addWithoutEntry(method, performance.now())
  }

  addHit(entry: Entry<Method>, remote: RemoteTiers): void {
    const { owner } = entry.table
    const { createdAt, life, extras } = entry
    const { coordinator } = owner.settings
    const isShared =
      owner.usesRemote && this.reader?.usesRemote && (this.unchecked?.size ?? 0) < MOST_UNCHECKED
    const ttl = isShared ? extras!.ttl : life
    this.addEntry(tagsOf(entry), createdAt + ttl)
    this.localUntil = Math.min(this.localUntil, createdAt + life)
    if (ttl <= life || (coordinator && coordinator === this.reader?.settings.coordinator)) return
    const address = owner.address(entry.key)
    ;(this.unchecked ??= new Map()).set(address.key, { remote, address, createdAt })
  }

  /** For a value that has just been loaded. */
  addLocalHitsOf({ localUntil, unchecked }: Sources): void {
    this.localUntil = Math.min(this.localUntil, localUntil)
    for (const [key, hit] of unchecked ?? []) (this.unchecked ??= new Map()).set(key, hit)
  }

  /** For a call that had no key, and so has no entry to carry what it has read. */
  addAllOf(inner: Sources): void {
    this.addEntry(inner.list(), inner.freshUntil)
    this.addLocalHitsOf(inner)
    if (inner.statements) this.statements?.addAllOf(inner.statements)
  }

  endStatements(): void {
    const { reader, statements } = this
    if (!reader) return
    statements!.end(this.hasRead)
    this.isUnfit =
      statements!.isPrivate || (!!statements!.unwatched && reader.settings.unwatched === 'bypass')
    if (this.isUnfit) this.freshUntil = -Infinity
  }

  /** Takes over what an entry depends on, and its end. */
  addEntry(tags: Dependencies | undefined, freshUntil: number): void {
    for (const tag of tags ?? []) {
      if (typeof tag === 'string') {
        if (isGroupTag(tag)) this.add(tag)
      } else if (this.isOpen && !this.taken?.has(tag)) {
        ;(this.taken ??= new Set()).add(tag)
        for (const each of tag) this.add(each)
      }
    }
    this.freshUntil = Math.min(this.freshUntil, freshUntil)
  }

  add(tag: string): void {
    const { tags } = this
    if (!this.isOpen || tags.has(tag)) return
    this.shared = undefined
    if (!isNarrow(tag)) return void tags.add(tag)
    if (this.hasWidenedKeys && tags.has(widened(tag))) return
    tags.add(tag)
    if (++this.narrow <= MOST_DEPENDENCIES) return
    // Half, or a list that is nearly all tags would be gone through again for each further key.
    this.tags = new Set(widenedTo(MOST_DEPENDENCIES / 2, [...tags]))
    this.narrow = [...this.tags].filter(isNarrow).length
    this.hasWidenedKeys = true
  }

  /** What a call that it makes now counts from. */
  get outermost(): Start {
    return this.freshUntil !== Infinity && this.freshUntil <= Date.now()
      ? { ...this.start, isStale: true }
      : this.start
  }

  has(tag: string): boolean {
    return this.tags.has(tag)
  }

  list(): Dependencies {
    return this.isBatch && this.tags.size > 0 ? [(this.shared ??= [...this.tags])] : [...this.tags]
  }

  /** The real calls through which this one waits for `other`, from this one on, if it does. */
  pathTo(other: Sources): Sources[] | undefined {
    const reachedFrom = new Map<Sources, Sources | undefined>([[this, undefined]])
    // A Map's iterator also visits what is added on the way.
    for (const sources of reachedFrom.keys()) {
      if (sources === other) break
      for (const { awaits } of sources.calls)
        if (awaits && !reachedFrom.has(awaits)) reachedFrom.set(awaits, sources)
    }
    if (!reachedFrom.has(other)) return undefined
    const path: Sources[] = []
    for (let step: Sources | undefined = other; step; step = reachedFrom.get(step)) path.push(step)
    return path.reverse()
  }

  /** An async context may outlive its real call by far, and must then hold nothing. */
  release(): void {
    if (--this.owners !== 0) return
    this.isOpen = false
    this.group.open--
    this.tags = new Set()
    this.reader = this.caller = this.unchecked = this.shared = this.taken = undefined
    this.calls.clear()
    this.methods.clear()
    this.wholeMethods.clear()
  }

  private addOwner(method: Method): void {
    this.hasRead = true
    if (this.methods.has(method)) return
    this.methods.add(method)
    if (this.reader && this.reader.reads.size < MOST_READS) this.reader.reads.add(method.title)
    if (this.caller && method.settings.scope) checkScope(this.caller, method)
    this.add(methodTag(method.marker))
    this.add(subjectTag(method.subjectMarker))
  }
}

/**
 * One key of a batch may need another of the same batch. That one is loaded apart, and so on, until the keys are
 * few enough to tell.
 * @param path The real calls that would wait for each other.
 */
export function mayBeNoCycle(path: Sources[]): boolean {
  return path.length < LONGEST_DETOUR && path.some(({ isBatch }) => isBatch)
}

export function cycleError(path: Sources[]): Error {
  const steps = path.filter(({ title }, i) => path.length < LONGEST_DETOUR || title !== path[i - 1]?.title)
  const titles = [...steps, path[0]].map(({ title }) => title).join(' → ')
  return new Error(
    `glasscache: a load awaits its own key, in this cycle: ${titles}. A call that it does not await counts too: make that once the load has returned`,
  )
}

/** In a group: what could cover a load that gave no entry. The tags that its result would have had are unknown. */
export function tagsWithoutEntry({ settings, traits }: Method, sources: Sources | undefined): Dependencies {
  return [
    WHOLE_GROUP,
    ...((settings.tags ?? traits.plansEachCall) ? [ANY_TAG] : []),
    ...(sources?.list() ?? []),
  ]
}
