/** Past this many different invalidations in one cache, a transaction ends by invalidating that whole cache. */
const MOST_REPEATS = 10_000

type Invalidation = () => Promise<boolean>

interface Cache {
  all: Invalidation
}

/** The invalidations to make again when a transaction has ended. */
export class Transaction {
  isOpen = true
  private readonly repeats = new Map<Cache, Map<string, Invalidation> | 'all'>()

  /** @param id Names what `invalidate` covers in that cache. */
  repeat(cache: Cache, id: string, invalidate: Invalidation): void {
    const own = this.repeats.get(cache) ?? new Map<string, Invalidation>()
    if (own !== 'all') this.repeats.set(cache, own.set(id, invalidate).size > MOST_REPEATS ? 'all' : own)
  }

  /** Never rejects: a tier's failure is reported and retried by its cache. */
  async end(): Promise<void> {
    this.isOpen = false
    const confirmations = [...this.repeats].flatMap(([cache, own]) =>
      own === 'all' ? [cache.all()] : [...own.values()].map((invalidate) => invalidate()),
    )
    this.repeats.clear()
    await Promise.all(confirmations)
  }
}
