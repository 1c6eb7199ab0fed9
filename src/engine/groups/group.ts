// What the caches of a group share in one process: the async context that tells a call which real call or
// transaction it is part of, and what has been invalidated.
import { AsyncLocalStorage } from 'node:async_hooks'
import type { Stamp } from '../../remote/coordinator/protocol.js'
import { GroupRemotes } from '../../remote/group-remotes.js'
import { crypto } from '../../runtime/builtins.js'
import { sharedByCopies } from '../../runtime/copies.js'
import type { Cause } from '../../runtime/step.js'
import { Carriers } from '../causes.js'
import { Changes, type Start } from '../changes.js'
import { Lending } from '../lending.js'
import { GroupDatabase, type DatabaseSource } from './database.js'
import { Members } from './members.js'
import type { Sources } from './sources.js'
import { NOT_READY } from './statements.js'
import { Transaction, type Invalidator } from './transaction.js'

/** In ms. A context that lasts longer is that of a timer or a connection which a load happened to open. */
const LONGEST_AFTERLIFE = 60_000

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

/** One for all groups, as each AsyncLocalStorage adds to the cost of every promise. */
function frames(): AsyncLocalStorage<Frame | undefined> {
  return sharedByCopies('groupContext', () => new AsyncLocalStorage<Frame | undefined>())
}

/** Makes a callback part of the loads and transactions that this is called from, wherever it runs. */
export function boundToLoad<Args extends unknown[]>(
  callback: (...args: Args) => unknown,
): (...args: Args) => unknown {
  const frame = frames().getStore()
  return function (this: unknown, ...args) {
    return frames().run(frame, () => callback.apply(this, args))
  }
}

export function outsideAnyLoad<T>(work: () => T): T {
  return frames().run(undefined, work)
}

export class Group {
  readonly remotes: GroupRemotes
  readonly database: GroupDatabase | undefined
  readonly carriers = new Carriers()
  readonly changes = new Changes()
  readonly members = new Members()
  readonly lending = new Lending()
  readonly transactions = new Set<Transaction>()
  /** Whether any of its caches has a `scope`. */
  hasScopes = false
  /** How many of its real calls and transactions are under way. With none, no call can be part of one. */
  open = 0
  private readonly context = frames()

  constructor(name: string, isUniform: boolean, database: DatabaseSource | undefined) {
    this.remotes = new GroupRemotes(name, crypto().randomUUID(), isUniform, (names, cause) =>
      this.invalidate(names, cause),
    )
    this.database = database && new GroupDatabase(database, this)
  }

  /** For what a source of changes has delivered. */
  invalidate(names: readonly string[], cause: Cause): void {
    this.drop(names, cause)
    this.members.sweep()
  }

  /** Ends the entries and the loads that have any of the names, in every cache at once. */
  drop(names: readonly string[], cause: Cause): void {
    if (names.length > 0) this.changes.note(names, cause, true)
    this.members.drop(names)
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

  /**
   * The start of the load that this call has outlived, as the other branches of a `Promise.all` do when one fails.
   * They may still hold what that load has read.
   */
  outlived(): Start | undefined {
    let frame = this.context.getStore()
    while (frame && (frame.group !== this || !frame.sources)) frame = frame.outer
    const start = frame?.sources!.outermost
    return start && performance.now() - start.at < LONGEST_AFTERLIFE ? start : undefined
  }

  /** For a real call that no other has made. `claimed` is its place among the invalidations of all processes. */
  startOf(claimed: Stamp | undefined): Start {
    return { since: this.changes.version, at: performance.now(), stamps: this.remotes.stampsNow(claimed) }
  }

  /** Runs a real call, whose calls of this group's caches are noted in `sources`. */
  record(sources: Sources, work: () => unknown): Promise<unknown> {
    return this.context.run(
      { group: this, sources, outer: this.ofOtherGroups(this.context.getStore()) },
      // A lazy query runs in the context that first awaits it.
      sources.statements
        ? () => watched(sources, work, this.database!.source)
        : () => Promise.resolve(work()),
    )
  }

  /** Runs a listener. It is no part of a load, but may well use the database connection of a transaction. */
  outsideLoads<T>(work: () => T): T {
    const frame = this.context.getStore()
    return frame ? this.context.run(transactionsIn(frame), work) : work()
  }

  async transaction<T>(work: () => T, atEndOnly: boolean): Promise<Awaited<T>> {
    const transaction = new Transaction(this.surroundings()?.transaction, atEndOnly)
    const frame = { group: this, transaction, outer: stillOpen(this.context.getStore()) }
    this.open++
    this.transactions.add(transaction)
    try {
      // Awaited inside, as a lazy query runs in the context that awaits it.
      return await this.context.run(frame, async () => await work())
    } finally {
      const ending = transaction.end((invalidate) => this.outside(invalidate))
      this.open--
      this.transactions.delete(transaction)
      await ending
    }
  }

  /** Makes the invalidations that the transaction here has collected. */
  committed(): Promise<boolean> {
    const transaction = this.surroundings()?.transaction
    return transaction ? this.outside(() => transaction.invalidate()) : Promise.resolve(true)
  }

  /** Resolves when those have ended that are open now, but for the ones that this call is part of. */
  transactionsEnded(cache?: Invalidator): Promise<unknown> | undefined {
    const own = this.surroundings()?.transaction?.chain ?? []
    const open = [...this.transactions].filter(
      (each) => !own.includes(each) && (!cache || each.involves(cache)),
    )
    return open.length > 0 ? Promise.all(open.map(({ ended }) => ended)) : undefined
  }

  private outside<T>(work: () => T): T {
    return this.context.run(this.ofOtherGroups(this.context.getStore()), work)
  }

  /** A load is shared, so it is part of no other load or transaction of this group. */
  private ofOtherGroups(given: Frame | undefined): Frame | undefined {
    const frame = stillOpen(given)
    if (!frame) return undefined
    const outer = this.ofOtherGroups(frame.outer)
    return frame.group === this ? outer : { ...frame, outer }
  }
}

async function watched(sources: Sources, work: () => unknown, { status }: DatabaseSource): Promise<unknown> {
  try {
    return await work()
  } finally {
    // Without the hooks, there is no telling what it has done.
    if (status.state === 'closed') sources.statements!.keepPrivate(NOT_READY)
    sources.endStatements()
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
