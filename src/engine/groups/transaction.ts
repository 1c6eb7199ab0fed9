import { allConfirmed } from '../../runtime/work.js'

/** Past this many different invalidations in one cache, a transaction ends by invalidating all that they may reach. */
const MOST_REPEATS = 10_000

type Invalidation = () => Promise<boolean>

/** A cache, or the group itself. */
export interface Invalidator {
  all: Invalidation
}

/** The invalidations to make when a transaction has committed. */
export class Transaction {
  isOpen = true
  /** Resolves when its invalidations have been made. */
  readonly ended: Promise<void>
  private markEnded!: () => void
  private readonly collected = new Map<Invalidator, Map<string, Invalidation> | 'all'>()
  /** The caches whose invalidations reach beyond their own entries and what was made from those. */
  private readonly spanning = new Map<Invalidator, Invalidation>()
  private outers: Transaction[]

  /** @param outer The one that it is started in. It may outlive that. */
  constructor(
    outer: Transaction | undefined,
    private readonly atEndOnly: boolean,
  ) {
    this.outers = outer ? [outer, ...outer.outers.filter(isOpen)] : []
    this.ended = new Promise((resolve) => (this.markEnded = resolve))
  }

  /** This one, and those around it that are still open. */
  get chain(): Transaction[] {
    return [this, ...this.outers.filter(isOpen)]
  }

  involves(cache: Invalidator): boolean {
    return this.collected.has(cache)
  }

  /**
   * Says whether the invalidation is to wait for the end.
   * @param id Names what `invalidate` covers in that cache.
   * @param wholeGroup Set if it reaches other caches.
   */
  collect(cache: Invalidator, id: string, invalidate: Invalidation, wholeGroup?: Invalidation): boolean {
    const { chain } = this
    for (const { collected, spanning } of chain) {
      if (wholeGroup) spanning.set(cache, wholeGroup)
      const own = collected.get(cache) ?? new Map<string, Invalidation>()
      if (own !== 'all') collected.set(cache, own.set(id, invalidate).size > MOST_REPEATS ? 'all' : own)
    }
    return chain.some(({ atEndOnly }) => atEndOnly)
  }

  /** Call it outside any transaction. They stay collected, as what has committed may be only a part. */
  invalidate(): Promise<boolean> {
    const confirmations = [...this.collected].flatMap(([cache, own]) =>
      own === 'all' ? [this.spanning.get(cache)?.() ?? cache.all()] : [...own.values()].map((make) => make()),
    )
    return allConfirmed(confirmations)
  }

  /**
   * Never rejects: a tier's failure is reported and retried.
   * @param outside Runs its argument outside any transaction.
   */
  async end(outside: (work: Invalidation) => Promise<boolean>): Promise<void> {
    this.isOpen = false
    const outers = this.outers.filter(isOpen)
    const isDue = outers.length === 0 || (this.atEndOnly && !outers.some(({ atEndOnly }) => atEndOnly))
    const confirmed = isDue && outside(() => this.invalidate())
    this.collected.clear()
    this.spanning.clear()
    this.outers = []
    this.markEnded()
    await confirmed
  }
}

function isOpen(transaction: Transaction): boolean {
  return transaction.isOpen
}
