// Which invalidation a miss is due to. It keeps nothing unless spans are made or the inspector is open.
//
// An invalidation is noted under the names that it covers. When an entry leaves memory as invalidated, or a remote
// one is refused, or a value on its way is overtaken, its names lead to that invalidation, which is then kept for the
// key until it is stored again.
import { LRUCache } from 'lru-cache'
import { fingerprint, type Key } from '../keys/key.js'
import type { Entry } from '../local/rows.js'
import type { RemovalReason } from '../options/events.js'
import {
  isGroupTag,
  methodMarkerIn,
  methodTag,
  subjectMarkerIn,
  userTag,
  type Target,
} from '../remote/names.js'
import type { Reading } from '../remote/remote-tiers.js'
import type { Cause } from '../runtime/step.js'
import type { Method } from './method.js'
import type { Request } from './request.js'

const MOST_NAMES = 10_000
const MOST_KEYS = 10_000
const EVERYTHING = '*'
/** Of an entry whose `ttl` a function gave, in ms. */
const ASSUMED_LIFE = 60_000

/** Why one key has no entry. */
export interface Blame {
  cause: Cause
  /** If it came through a dependency: the group's tag that was invalidated, and the methods that the entry had read. */
  through?: { tag: string; methodMarkers: string[] }
}

export class Causes {
  private tables: { byName: BoundedMap<string, Cause>; byKey: BoundedMap<number, Blame> } | undefined =
    undefined
  /** The invalidation of one key that is being carried out now. */
  private acting: { print: number; cause: Cause } | undefined = undefined

  constructor(
    private readonly isWanted: () => boolean,
    private readonly group: Known | undefined,
  ) {}

  note(target: Target, cause: Cause): void {
    if (target.kind === 'tag') this.noteTag(target.tag, cause)
    else if (target.kind === 'key') this.open()?.byName.set(target.address.key, cause)
    else this.open()?.byName.set(target.kind === 'all' ? EVERYTHING : target.methodMarker, cause)
  }

  noteTag(tag: string, cause: Cause): void {
    this.open()?.byName.set(`#${tag}`, cause)
  }

  /** For an invalidation that removes a key's entry itself. */
  during(cause: Cause, method: Method, key: Key, remove: () => void): void {
    this.acting = this.open() && { print: fingerprint(key, method.table.seed), cause }
    remove()
    this.acting = undefined
  }

  noteDeparture({ table, print, extras, createdAt }: Entry<Method>, reason: RemovalReason): void {
    if (!this.tables) return
    const method = table.owner
    if (reason !== 'invalidated') return this.keep(print, undefined)
    if (this.acting?.print === print) return this.keep(print, { cause: this.acting.cause })
    const names = table.dead ? [EVERYTHING, method.marker] : []
    const tags = extras?.tags ?? []
    if (extras?.label?.dead) names.push(extras.label.name)
    const namesOf = (list: typeof tags): string[] => list.map(({ name }) => name)
    this.keep(
      print,
      this.blame(method, names, namesOf(tags.filter(({ dead }) => dead)), namesOf(tags), createdAt),
    )
  }

  /** An invalidation may have hit an entry that was not in memory. */
  noteRead(request: Request, { refused, wasAnswered }: Reading): void {
    if (!this.tables || !wasAnswered) return
    const { method, key } = request
    const print = fingerprint(key, method.table.seed)
    if (this.tables.byKey.has(print)) return
    const label = request.address().key
    if (refused) {
      const tags = refused.tags ?? []
      return this.keep(
        print,
        this.blame(method, [EVERYTHING, method.marker, label], tags, tags, refused.createdAt),
      )
    }
    // A deleted entry leaves no trace in the store. After a ttl it would have been gone anyway.
    const cause = this.tables.byName.get(label)
    const { ttl, localTtl } = method.settings
    const life = typeof ttl === 'number' ? ttl : ASSUMED_LIFE
    // If memory keeps entries for as long as the store, this process's own delete has most likely met none.
    if (cause && (cause.isRemote || localTtl < life) && Date.now() - cause.at < life)
      this.keep(print, { cause })
  }

  /** The key's running load will store nothing, so later calls miss although no entry has left. */
  noteSuperseded(method: Method, key: Key, cause: Cause): void {
    if (this.open()) this.keep(fingerprint(key, method.table.seed), { cause })
  }

  /** The same for a value that one of its tags' invalidations has overtaken, and so the latest of them. */
  noteOvertaken({ method, key }: Request, tags: readonly string[] = []): void {
    const blame = this.tables && this.blame(method, [], tags, tags, -Infinity)
    if (blame) this.keep(fingerprint(key, method.table.seed), blame)
  }

  noteStored(method: Method, key: Key, tags: readonly string[] | undefined): void {
    if (!this.tables) return
    this.keep(fingerprint(key, method.table.seed), undefined)
    if (method.usesRemote) this.tables.byName.delete(method.label(key))
    if (!this.group || !tags) return
    for (const tag of tags)
      if (tag.startsWith(userTag('')) && this.tables.byName.has(`#${tag}`))
        this.group.carriers.note(tag, method, tags.length)
  }

  recall(method: Method, key: Key): Blame | undefined {
    return this.tables?.byKey.get(fingerprint(key, method.table.seed))
  }

  /** `Subject.method`. Ask when the key has been loaded again, which may show more than was known. */
  dependencyOf({ through }: Blame): string | undefined {
    return through && dependencyOf(this.group!, through.tag, through.methodMarkers)
  }

  private open(): Causes['tables'] {
    if (!this.isWanted()) return (this.tables = undefined)
    return (this.tables ??= { byName: boundedMap(MOST_NAMES), byKey: boundedMap(MOST_KEYS) })
  }

  private keep(print: number, blame: Blame | undefined): void {
    if (blame) this.tables!.byKey.set(print, blame)
    else this.tables!.byKey.delete(print)
  }

  /** The latest invalidation since the entry was made. Of one that covers it in several ways, the most direct counts. */
  private blame(
    method: Method,
    names: string[],
    suspects: readonly string[],
    tags: readonly string[],
    createdAt: number,
  ): Blame | undefined {
    const { byName } = this.tables!
    let cause: Cause | undefined
    let tag: string | undefined
    for (const name of [...names, ...suspects.map((each) => `#${each}`)]) {
      const found = byName.peek(name)
      if (!found || found.at < createdAt || (cause && found.at <= cause.at)) continue
      cause = found
      tag = name.startsWith('#') ? name.slice(1) : undefined
    }
    if (!cause || !this.group || tag === undefined) return cause && { cause }
    const shared = isGroupTag(tag) ? tag : userTag(tag)
    if (shared.startsWith(userTag(''))) this.group.carriers.note(shared, method, tags.length)
    if (!isGroupTag(tag)) return { cause }
    const methodMarkers = tags
      .filter((each) => each.startsWith(methodTag('')))
      .map((each) => methodMarkerIn(each)!)
    return { cause, through: { tag, methodMarkers } }
  }
}

/** A user's tag does not say which method it came from, so the entries that it ends, and their successors, are noted. */
export class Carriers {
  /** For each tag, the markers of the methods whose entries had it, with the fewest tags that such an entry had. */
  private readonly byTag = boundedMap<string, Map<string, number>>(MOST_NAMES)

  note(tag: string, { marker }: Method, tagCount: number): void {
    const methods = this.byTag.get(tag) ?? new Map<string, number>()
    this.byTag.set(tag, methods.set(marker, Math.min(methods.get(marker) ?? Infinity, tagCount)))
  }

  /** An entry has all the tags of those that it read, so the one with the fewest is where the tag came from. */
  innermost(tag: string, among: string[]): string | undefined {
    const methods = this.byTag.get(tag)
    return among
      .filter((marker) => methods?.has(marker))
      .sort((a, b) => methods!.get(a)! - methods!.get(b)!)[0]
  }
}

/** What a group knows of its methods. */
export interface Known {
  carriers: Carriers
  titleOf(methodMarker: string): string | undefined
}

/** @param read The markers of the methods that the entry had read. */
function dependencyOf(group: Known, tag: string, read: string[]): string | undefined {
  const subject = subjectMarkerIn(tag)?.replace(/@all$/, '@method:')
  const marker =
    methodMarkerIn(tag) ??
    (subject ? read.find((each) => each.startsWith(subject)) : group.carriers.innermost(tag, read))
  return marker && (group.titleOf(marker) ?? marker.replace(':@method:', '.'))
}

export type BoundedMap<Name extends string | number, Value extends object> = LRUCache<Name, Value>

/** Forgets what was least recently used. Unlike `max`, a bound by size allocates nothing ahead. */
function boundedMap<Name extends string | number, Value extends object>(
  most: number,
): BoundedMap<Name, Value> {
  return new LRUCache({ maxSize: most, sizeCalculation: () => 1 })
}
