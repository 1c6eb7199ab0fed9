import { weakTimer, type Timer } from './timers.js'

/**
 * A repeating timer that is armed only when it is asked to be, so that an idle cache has none. It fires at
 * whole periods from its start, as if it had run all along. It keeps neither the process nor its owner alive.
 */
export class Period {
  private startedAt = performance.now()
  private timer: Timer | undefined = undefined
  /** The number of the period at whose end the timer fires. */
  private due = Infinity
  /** The number of the period that ended last, as far as the timer has seen. It may fire a little early. */
  private ended = 0
  private isStopped = false

  constructor(
    private readonly length: number,
    private readonly fire: () => void,
  ) {}

  get isArmed(): boolean {
    return this.timer !== undefined
  }

  /** Has it fire once: at the first end of a period that is at least `notBefore` ms away, or else sooner. */
  arm(notBefore = 0): void {
    const { length } = this
    if (this.isStopped || length === Infinity || notBefore === Infinity) return
    const now = performance.now()
    // A test has swapped the clock.
    if (now < this.startedAt + (this.ended - 1) * length) this.restart()
    const elapsed = now - this.startedAt
    const next = Math.max(Math.floor(elapsed / length), this.ended) + 1
    const due = Math.max(next, Math.ceil((elapsed + notBefore) / length))
    if (due >= this.due) return
    this.timer?.cancel()
    this.due = due
    this.timer = weakTimer(this, Math.min(due * length - elapsed, notBefore + length), Period.ring)
  }

  /** Counts periods from now. */
  restart(): void {
    this.disarm()
    this.startedAt = performance.now()
    this.ended = 0
  }

  stop(): void {
    this.isStopped = true
    this.disarm()
  }

  private disarm(): void {
    this.timer?.cancel()
    this.timer = undefined
    this.due = Infinity
  }

  private static ring(period: Period): void {
    period.ended = period.due
    period.timer = undefined
    period.due = Infinity
    period.fire()
  }
}
