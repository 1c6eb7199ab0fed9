// What the caches of a group share in one process: the async context that tells a call which real call or
// transaction it is part of, and the way for a tag to reach them all.
import { AsyncLocalStorage } from 'node:async_hooks'
import { GroupRemotes } from '../../remote/group-remotes.js'
import { crypto } from '../../runtime/builtins.js'
import { sharedByCopies } from '../../runtime/copies.js'
import type { Cause } from '../../runtime/step.js'
import { Carriers } from '../dependency.js'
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

/** One cache, as its group sees it. */
export interface Member {
  /** Ends the entries and loads that have any of these tags. No listener may run. */
  drop(tags: readonly string[], cause: Cause): void
  /** Clears those entries away, which tells listeners. */
  sweep(): void
  /** Equal for members that keep the group's tags in the same place, and empty for one that keeps them nowhere. */
  readonly place: string
  /** Invalidates the tags in that place. */
  carry(tags: readonly string[], cause: Cause): Promise<boolean>
  /** `Subject.method`, if the method is one of its own. */
  titleOf(methodMarker: string): string | undefined
}

export class Group {
  readonly remotes: GroupRemotes
  readonly carriers = new Carriers()
  /** When it last dropped anything, on the monotonic clock. */
  droppedAt = -Infinity
  /** How many of its real calls and transactions are under way. With none, no call can be part of one. */
  open = 0
  /** One for all groups, as each AsyncLocalStorage adds to the cost of every promise. */
  private readonly context = sharedByCopies('groupContext', () => new AsyncLocalStorage<Frame | undefined>())
  private readonly members = new Set<WeakRef<Member>>()
  private readonly collected = new FinalizationRegistry<WeakRef<Member>>((gone) => this.members.delete(gone))

  constructor(name: string) {
    this.remotes = new GroupRemotes(name, crypto().randomUUID(), (tags, cause) =>
      this.invalidate(tags, cause),
    )
  }

  /** The group does not keep the member alive. Returns the way to leave. */
  join(member: Member): () => void {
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

  sweep(): void {
    for (const member of this.members) member.deref()?.sweep()
  }

  invalidate(tags: readonly string[], cause: Cause): void {
    this.drop(tags, cause)
    this.sweep()
  }

  /** Takes an invalidation that `sender` makes in its own stores to any others that the group's caches have. */
  carry(sender: Member, tags: readonly string[], cause: Cause): Promise<boolean>[] {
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
