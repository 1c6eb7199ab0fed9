/** Past this many different invalidations in one cache, a transaction ends by invalidating all that they may reach. */
const MOST_REPEATS = 10_000

type Invalidation = () => Promise<boolean>

interface Cache {
  all: Invalidation
  wholeGroup: Invalidation
}

/** The invalidations to make again when a transaction has ended. */
export class Transaction {
  isOpen = true
  private readonly repeats = new Map<Cache, Map<string, Invalidation> | 'all'>()
  /** The caches whose invalidations reach beyond their own entries and what was made from those. */
  private readonly spanning = new Set<Cache>()
  private outers: Transaction[]

  /** @param outer The one that it is started in. It may outlive that. */
  constructor(outer: Transaction | undefined) {
    this.outers = outer ? [outer, ...outer.outers.filter(isOpen)] : []
  }

  /** @param id Names what `invalidate` covers in that cache. */
  repeat(cache: Cache, id: string, invalidate: Invalidation, spansGroup = false): void {
    for (const { repeats, spanning } of [this, ...this.outers.filter(isOpen)]) {
      if (spansGroup) spanning.add(cache)
      const own = repeats.get(cache) ?? new Map<string, Invalidation>()
      if (own !== 'all') repeats.set(cache, own.set(id, invalidate).size > MOST_REPEATS ? 'all' : own)
    }
  }

  /** Never rejects: a tier's failure is reported and retried by its cache. */
  async end(): Promise<void> {
    this.isOpen = false
    const due = this.outers.some(isOpen) ? [] : [...this.repeats]
    const confirmations = due.flatMap(([cache, own]) => {
      if (own !== 'all') return [...own.values()].map((invalidate) => invalidate())
      return [this.spanning.has(cache) ? cache.wholeGroup() : cache.all()]
    })
    this.repeats.clear()
    this.spanning.clear()
    this.outers = []
    await Promise.all(confirmations)
  }
}

function isOpen(transaction: Transaction): boolean {
  return transaction.isOpen
}
