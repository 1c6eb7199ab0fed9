// Which invalidation a miss is due to. It keeps nothing unless spans are made or the inspector is open.
//
// When an entry leaves memory as invalidated, or a remote one is refused, or a value on its way is overtaken, its
// names lead to the invalidation, which is then kept for the key until it is stored again.

import { LRUCache } from 'lru-cache'
import { fingerprint, type Key } from '../keys/key.js'
import { tagsOf, type Entry } from '../local/rows.js'
import { listIn } from '../local/weight.js'
import type { RemovalReason } from '../options/events.js'
import {
  keyTag,
  methodMarkerIn,
  methodTag,
  subjectMarkerIn,
  subjectTag,
  tableIn,
  userTag,
  WHOLE_GROUP,
  type Names,
} from '../remote/names.js'
import type { Reading } from '../remote/remote-tiers.js'
import type { Dependencies } from '../runtime/history.js'
import type { Cause } from '../runtime/step.js'
import type { Changes } from './changes.js'
import type { Method } from './method.js'
import type { Request } from './request.js'

const MOST_NAMES = 10_000
const MOST_KEYS = 10_000
/** Of an entry whose `ttl` a function gave, in ms. */
const ASSUMED_LIFE = 60_000

/** Why one key has no entry. */
export interface Blame {
  cause: Cause
  /** If it came through a dependency: the group's tag that was invalidated, and what the entry had read. */
  through?: { tag: string; read: Dependencies }
}

export class Causes {
  private byKey: BoundedMap<number, Blame> | undefined = undefined
  /** The invalidation of one key that is being carried out now. */
  private acting: { print: number; cause: Cause } | undefined = undefined

  constructor(
    private readonly isWanted: () => boolean,
    private readonly changes: Changes,
    private readonly names: Names,
    private readonly group: Known | undefined,
  ) {}

  get isOpen(): boolean {
    return this.byKey !== undefined
  }

  /** For an invalidation that removes a key's entry itself. */
  during(cause: Cause, method: Method, key: Key, remove: () => void): void {
    this.acting = this.open() && { print: fingerprint(key, method.table.seed), cause }
    remove()
    this.acting = undefined
  }

  noteDeparture(entry: Entry<Method>, reason: RemovalReason): void {
    const { table, print, extras, createdAt } = entry
    if (reason !== 'invalidated') return void this.byKey?.delete(print)
    if (!this.open()) return
    if (this.acting?.print === print) return this.keep(print, { cause: this.acting.cause })
    const method = table.owner
    const own = table.dead ? [methodTag(method.marker), subjectTag(method.subjectMarker), WHOLE_GROUP] : []
    if (extras?.label?.dead) own.push(keyTag(extras.label.name as string))
    const suspects = extras?.tags?.filter(({ dead }) => dead).map(({ name }) => name) ?? []
    this.keep(print, this.blame(method, own, suspects, tagsOf(entry) ?? [], createdAt))
  }

  /** An invalidation may have hit an entry that was not in memory. */
  noteRead(request: Request, { refused, wasAnswered }: Reading): void {
    const byKey = wasAnswered && this.changes.version > 0 && this.open()
    if (!byKey) return
    const { method, key } = request
    const print = fingerprint(key, method.table.seed)
    if (byKey.has(print)) return
    if (refused) {
      const { tags = [], createdAt } = refused
      return this.keep(
        print,
        this.blame(method, this.names.covering(request.address()), tags, tags, createdAt),
      )
    }
    // A deleted entry leaves no trace in the store. After a ttl it would have been gone anyway.
    const { cause, isRefilled } = this.changes.of(keyTag(request.address().key)) ?? {}
    const { ttl, localTtl } = method.settings
    const life = typeof ttl === 'number' ? ttl : ASSUMED_LIFE
    // If memory keeps entries for as long as the store, this process's own delete has most likely met none.
    if (cause && !isRefilled && (cause.isRemote || localTtl < life) && Date.now() - cause.at < life)
      this.keep(print, { cause })
  }

  /** The key's running load will store nothing, so later calls miss although no entry has left. */
  noteSuperseded(method: Method, key: Key, cause: Cause): void {
    if (this.open()) this.keep(fingerprint(key, method.table.seed), { cause })
  }

  /** The same for a value that one of its tags' invalidations has overtaken, and so the latest of them. */
  noteOvertaken({ method, key }: Request, tags: Dependencies = []): void {
    const blame = this.open() && this.blame(method, [], tags, tags, -Infinity)
    if (blame) this.keep(fingerprint(key, method.table.seed), blame)
  }

  noteStored(method: Method, key: Key, tags: Dependencies | undefined): void {
    if (!this.byKey && (this.changes.version === 0 || !this.open())) return
    this.keep(fingerprint(key, method.table.seed), undefined)
    const deleted = method.usesRemote && this.changes.of(keyTag(method.label(key)))
    if (deleted) deleted.isRefilled = true
    if (!this.group || !tags) return
    for (const tag of tags)
      if (typeof tag === 'string' && isUserTag(tag) && this.changes.of(tag))
        this.group.carriers.note(tag, method, countOf(tags))
  }

  recall(method: Method, key: Key): Blame | undefined {
    return this.byKey?.get(fingerprint(key, method.table.seed))
  }

  /** `Subject.method`, or a table. Ask when the key has been loaded again, which may show more than was known. */
  dependencyOf({ through }: Blame): string | undefined {
    if (!through) return undefined
    const table = tableIn(through.tag)
    if (table !== undefined) return table
    const read = through.read.flat().filter(isMethodTag)
    return dependencyOf(
      this.group!,
      through.tag,
      read.map((each) => methodMarkerIn(each)!),
    )
  }

  private open(): Causes['byKey'] {
    return (this.byKey = this.isWanted() ? (this.byKey ?? boundedMap(MOST_KEYS)) : undefined)
  }

  private keep(print: number, blame: Blame | undefined): void {
    if (blame) this.byKey!.set(print, blame)
    else this.byKey!.delete(print)
  }

  /** The latest invalidation since the entry was made. Of one that covers it in several ways, the most direct counts. */
  private blame(
    method: Method,
    own: Dependencies,
    suspects: Dependencies,
    tags: Dependencies,
    createdAt: number,
  ): Blame | undefined {
    const found = this.changes.latest([...own, ...suspects])
    if (!found || found.cause.at < createdAt) return undefined
    const { name: tag, cause } = found
    if (!this.group || own.includes(tag)) return { cause }
    if (isUserTag(tag)) this.group.carriers.note(tag, method, countOf(tags))
    if (isUserTag(tag) && tags.includes(tag.slice(userTag('').length))) return { cause }
    return {
      cause,
      through: { tag, read: tags.filter((each) => typeof each !== 'string' || isMethodTag(each)) },
    }
  }
}

function isUserTag(name: string): boolean {
  return name.startsWith(userTag(''))
}

function isMethodTag(name: string): boolean {
  return name.startsWith(methodTag(''))
}

function countOf(tags: Dependencies): number {
  return tags.length + (listIn(tags)?.length ?? 0)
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
  members: { titleOf(methodMarker: string): string | undefined }
}

/** @param read The markers of the methods that the entry had read. */
function dependencyOf(group: Known, tag: string, read: string[]): string | undefined {
  const subject = subjectMarkerIn(tag)?.replace(/@all$/, '@method:')
  const marker =
    methodMarkerIn(tag) ??
    (subject ? read.find((each) => each.startsWith(subject)) : group.carriers.innermost(tag, read))
  return marker && (group.members.titleOf(marker) ?? marker.replace(':@method:', '.'))
}

type BoundedMap<Name extends string | number, Value extends object> = LRUCache<Name, Value>

/** Forgets what was least recently used. Unlike `max`, a bound by size allocates nothing ahead. */
function boundedMap<Name extends string | number, Value extends object>(
  most: number,
): BoundedMap<Name, Value> {
  return new LRUCache({ maxSize: most, sizeCalculation: () => 1 })
}
