/**
 * For how long entries in memory may be served. Past that, other processes' invalidations may have gone unheard.
 * While a strict process is no member, a caller cannot use a load that began before its call. It waits for that one
 * and shares the next, so a key still has one real call at a time.
 */
export class Trust {
  /** By the time of day. */
  until = Infinity
  /** In a strict fleet, the monotonic clock must agree, as the time of day can be set back. */
  private strictlyUntil = Infinity
  /** The last time of day at which it held. So a hit reads the second clock once in a millisecond at most. */
  private heldAt = NaN

  grant(now: number, time: number, isStrict: boolean): void {
    this.until = now + time
    if (isStrict) this.strictlyUntil = performance.now() + time
    this.heldAt = NaN
  }

  holds(now: number): boolean {
    return now === this.heldAt || this.check(now)
  }

  /** Whether this process is strict and no member now, so that writers do not wait for it to hear them. */
  get isInDoubt(): boolean {
    return this.strictlyUntil !== Infinity && !this.holds(Date.now())
  }

  private check(now: number): boolean {
    if (now >= this.until) return false
    if (this.strictlyUntil !== Infinity && performance.now() >= this.strictlyUntil) return false
    this.heldAt = now
    return true
  }
}

/** A source of changes on which only some entries depend. They are not fresh while it is in doubt, nor after a gap. */
export interface Vouching {
  readonly trust: Trust
  readonly gaps: number
}
