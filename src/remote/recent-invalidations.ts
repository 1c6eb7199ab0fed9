/** How far a store's reads may trail its writes. */
const LONGEST_LAG = 2000
const MOST_IN_GENERATION = 10_000

interface Confirmed {
  /** When the invalidation was made, by the time of day. */
  madeAt: number
  /** On the monotonic clock. */
  until: number
}

/**
 * The invalidations that a store has just confirmed. One that reads from a replica may go on showing what they
 * removed, markers included, so for a while an entry that they cover counts only if it was made after them. That is
 * judged by the writer's clock, to the millisecond.
 */
export class RecentInvalidations {
  /** Two generations, so that forgetting is one step and needs no timer. */
  private current = new Map<string, Confirmed>()
  private previous = new Map<string, Confirmed>()
  private currentBegan = 0

  get isEmpty(): boolean {
    return this.current.size + this.previous.size === 0
  }

  add(id: string, madeAt: number): void {
    const now = performance.now()
    this.age(now)
    if (this.current.size === 0) this.currentBegan = now
    const earlier = this.current.get(id)?.madeAt ?? 0
    this.current.set(id, { madeAt: Math.max(madeAt, earlier), until: now + LONGEST_LAG })
  }

  /** Forgets what no read from `now` on can need. */
  age(now: number): void {
    if (now - this.currentBegan < LONGEST_LAG && this.current.size < MOST_IN_GENERATION) return
    this.previous = this.current
    this.current = new Map()
    this.currentBegan = now
  }

  /** @param readAt When the read that gave the entry began. */
  outdates(id: string, createdAt: number, readAt: number): boolean {
    const confirmed = this.current.get(id) ?? this.previous.get(id)
    if (!confirmed || confirmed.until < readAt) return false
    // A time from a clock that is ahead says nothing of the order.
    return createdAt < confirmed.madeAt || createdAt > Date.now()
  }
}
