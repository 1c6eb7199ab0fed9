// What the caches of a group share in one process: the async context that tells a call which real call or
// transaction it is part of, and the way for a tag to reach them all.
import { AsyncLocalStorage } from 'node:async_hooks'
import type { Settings } from '../../options/settings.js'
import type { Stamp } from '../../remote/coordinator/protocol.js'
import { GroupRemotes } from '../../remote/group-remotes.js'
import type { Names, Target } from '../../remote/names.js'
import type { RemoteTiers } from '../../remote/remote-tiers.js'
import { crypto } from '../../runtime/builtins.js'
import { sharedByCopies } from '../../runtime/copies.js'
import type { Cause } from '../../runtime/step.js'
import { Carriers } from '../causes.js'
import type { Method } from '../method.js'
import type { Sweeper } from '../sweeper.js'
import { TagVersions, type Start } from '../tag-versions.js'
import type { Sources } from './sources.js'
import { Transaction } from './transaction.js'

/** One level of nesting. It has either sources or a transaction. */
interface Frame {
  group: Group
  sources?: Sources
  transaction?: Transaction
  outer: Frame | undefined
}

/** Where a call is made. Both are set in a transaction inside a load. */
export interface Surroundings {
  sources: Sources | undefined
  transaction: Transaction | undefined
}

export class Group {
  readonly remotes: GroupRemotes
  readonly carriers = new Carriers()
  readonly tags = new TagVersions()
  /** Whether any of its caches has a `scope`. */
  hasScopes = false
  /** When it last dropped anything, on the monotonic clock. */
  droppedAt = -Infinity
  /** How many of its real calls and transactions are under way. With none, no call can be part of one. */
  open = 0
  /** One for all groups, as each AsyncLocalStorage adds to the cost of every promise. */
  private readonly context = sharedByCopies('groupContext', () => new AsyncLocalStorage<Frame | undefined>())
  private readonly members = new Set<WeakRef<GroupMember>>()
  private readonly collected = new FinalizationRegistry<WeakRef<GroupMember>>((gone) =>
    this.members.delete(gone),
  )

  constructor(name: string) {
    this.remotes = new GroupRemotes(name, crypto().randomUUID(), (tags, cause) =>
      this.invalidate(tags, cause),
    )
  }

  /** The group does not keep the member alive. Returns the way to leave. */
  join(member: GroupMember): () => void {
    const reference = new WeakRef(member)
    this.members.add(reference)
    this.collected.register(member, reference)
    return () => void this.members.delete(reference)
  }

  /** In every cache at once: a listener must not find one that has yet to hear of it, and build on that. */
  drop(tags: readonly string[], cause: Cause): void {
    this.droppedAt = performance.now()
    for (const member of this.members) member.deref()?.drop(tags, cause)
  }

  /** Clears away what `drop` has ended, which tells listeners. */
  sweep(): void {
    for (const member of this.members) member.deref()?.cache.sweeper.clearDoomed()
  }

  invalidate(tags: readonly string[], cause: Cause): void {
    this.drop(tags, cause)
    this.sweep()
  }

  /** Takes an invalidation that `sender` makes in its own stores to any others that the group's caches have. */
  carry(sender: GroupMember, tags: readonly string[], cause: Cause): Promise<boolean>[] {
    const reached = new Set(['', sender.place])
    return [...this.members].flatMap((reference) => {
      const member = reference.deref()
      if (!member || reached.has(member.place)) return []
      reached.add(member.place)
      return [member.carry(tags, cause)]
    })
  }

  titleOf(methodMarker: string): string | undefined {
    return [...this.members].map((member) => member.deref()?.titleOf(methodMarker)).find(Boolean)
  }

  /** `undefined` outside any load and transaction of this group. Work that has outlived one is outside it. */
  surroundings(): Surroundings | undefined {
    if (this.open === 0) return undefined
    let frame = this.context.getStore()
    if (frame === undefined) return undefined
    let transaction: Transaction | undefined
    for (; frame; frame = frame.outer) {
      if (frame.group !== this) continue
      if (frame.sources?.isOpen) return { sources: frame.sources, transaction }
      if (frame.transaction?.isOpen) transaction ??= frame.transaction
    }
    return transaction && { sources: undefined, transaction }
  }

  /** For a real call that no other has made. `claimed` is its place among the invalidations of all processes. */
  startOf(claimed: Stamp | undefined): Start {
    return { since: this.tags.version, at: performance.now(), stamps: this.remotes.stampsNow(claimed) }
  }

  /** Runs a real call, whose calls of this group's caches are noted in `sources`. */
  record(sources: Sources, work: () => unknown): Promise<unknown> {
    return this.context.run(
      { group: this, sources, outer: this.ofOtherGroups(this.context.getStore()) },
      // A lazy query runs in the context that first awaits it.
      () => Promise.resolve(work()),
    )
  }

  /** Runs a listener. It is no part of a load, but may well use the database connection of a transaction. */
  outsideLoads<T>(work: () => T): T {
    const frame = this.context.getStore()
    return frame ? this.context.run(transactionsIn(frame), work) : work()
  }

  async transaction<T>(work: () => T): Promise<Awaited<T>> {
    const transaction = new Transaction(this.surroundings()?.transaction)
    const frame = { group: this, transaction, outer: stillOpen(this.context.getStore()) }
    this.open++
    try {
      // Awaited inside, as a lazy query runs in the context that awaits it.
      return await this.context.run(frame, async () => await work())
    } finally {
      const ending = transaction.end()
      this.open--
      await ending
    }
  }

  /** A load is shared, so it is part of no other load or transaction of this group. */
  private ofOtherGroups(given: Frame | undefined): Frame | undefined {
    const frame = stillOpen(given)
    if (!frame) return undefined
    const outer = this.ofOtherGroups(frame.outer)
    return frame.group === this ? outer : { ...frame, outer }
  }
}

function transactionsIn(frame: Frame | undefined): Frame | undefined {
  if (!frame) return undefined
  const outer = transactionsIn(frame.outer)
  return frame.transaction ? { ...frame, outer } : outer
}

/** Without this, work that each transaction starts for the next would build an endless chain. */
function stillOpen(frame: Frame | undefined): Frame | undefined {
  while (frame && !(frame.sources ?? frame.transaction)!.isOpen) frame = frame.outer
  return frame
}

/** What a group needs of a cache. */
interface GroupedCache {
  readonly settings: Settings
  readonly names: Names
  readonly methods: ReadonlyMap<string, Method>
  readonly remote: RemoteTiers
  readonly sweeper: Sweeper
  readonly invalidations: { dropTag(tag: string, cause: Cause): void }
}

const ids = sharedByCopies('storeIds', () => ({ next: 0, byObject: new WeakMap<object, number>() }))

function idOf(object: object): number {
  if (!ids.byObject.has(object)) ids.byObject.set(object, ids.next++)
  return ids.byObject.get(object)!
}

/** One cache's part in its group. */
export class GroupMember {
  /** Equal for members that keep the group's tags in the same place, and empty for one that keeps them nowhere. */
  readonly place: string
  readonly leave: () => void

  constructor(
    readonly group: Group,
    readonly cache: GroupedCache,
  ) {
    const { coordinator, remoteCache } = cache.settings
    this.place = (coordinator ? [coordinator] : remoteCache.map(({ store }) => store)).map(idOf).join()
    this.leave = group.join(this)
    group.hasScopes ||= cache.settings.scope !== undefined
  }

  /**
   * Ends what depends on the targets in the memory of every cache of the group, and in the stores that this cache
   * lacks. Its own stores are told along with the targets. Call the group's `sweep` afterwards.
   */
  async spread(targets: Target[], cause: Cause): Promise<boolean> {
    const carried = this.group.carry(this, this.spreadLocally(targets, cause), cause)
    return (await Promise.all(carried)).every(Boolean)
  }

  spreadLocally(targets: Target[], cause: Cause): string[] {
    const tags = [...new Set(targets.flatMap((target) => this.cache.names.impliedBy(target)))]
    this.group.drop(tags, cause)
    return tags
  }

  /** Ends the entries and loads that have any of these tags. No listener may run. */
  drop(tags: readonly string[], cause: Cause): void {
    for (const tag of tags) this.cache.invalidations.dropTag(tag, cause)
    this.cache.remote.cancel(tags)
  }

  /** Invalidates the tags in its place. */
  carry(tags: readonly string[], cause: Cause): Promise<boolean> {
    return this.cache.remote.invalidate(
      tags.map((tag) => ({ kind: 'tag', tag })),
      cause,
    )
  }

  titleOf(methodMarker: string): string | undefined {
    return [...this.cache.methods.values()].find(({ marker }) => marker === methodMarker)?.title
  }
}
