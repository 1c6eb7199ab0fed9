// Ages are counted by the time of day: it is quick to read, it means the same in other processes, and tests
// can fake it. But it can be set back, which would make everything younger. A Clock notices that by comparing
// it with the monotonic clock. A step forward needs no care, as it only shortens lives.

const MOST_STEPS = 16
/** A running time of day changes within this many ms. */
const LONGEST_TICK = 2

interface BackStep {
  /** The latest time of day that the clock can have shown before the step. */
  before: number
  /** `setBack` without this step, and with it. */
  from: number
  to: number
}

export class Clock {
  /** How far the time of day has been set back since this was made, in whole ms. */
  setBack = 0
  /** When this was made, by the time of day as it is now. A time that is counted from here survives a step. */
  origin = Date.now()
  private latest = this.origin
  private checked = { time: this.latest, monotonic: performance.now() }
  private readonly steps: BackStep[] = []

  /** @param tolerance A smaller step may go unnoticed. */
  constructor(
    private readonly tolerance: number,
    private readonly onSetBack: (by: number) => void,
  ) {}

  /** The time of day. Any step before it has been dealt with. */
  now(): number {
    const now = Date.now()
    if (now < this.latest || now - this.checked.time >= this.tolerance) this.check(now)
    return (this.latest = now)
  }

  /** Also finds a step that the time since has covered up exactly. */
  check(now = Date.now()): void {
    const monotonic = performance.now()
    const lost = monotonic - this.checked.monotonic - (now - this.checked.time)
    if (now < this.latest || lost > this.tolerance) {
      const by = Math.round(Math.max(this.latest - now, isHeldStill() ? 0 : lost))
      if (by > 0) this.record(now, by)
    }
    this.checked = { time: now, monotonic }
    this.latest = now
  }

  /**
   * How much older a stored time is than it looks, because of steps since.
   * @param setBack Of the clock that gave `time`, when it did. What another host did not note counts as missed.
   */
  hiddenAge(time: number, setBack: number): number {
    let hidden = 0
    for (const { before, from, to } of this.steps) {
      if (time <= before) hidden += Math.max(0, to - Math.max(from, setBack))
    }
    return hidden
  }

  private record(now: number, by: number): void {
    const { steps } = this
    steps.push({ before: now + by, from: this.setBack, to: (this.setBack += by) })
    if (steps.length > MOST_STEPS) {
      const [first, second] = steps.splice(0, 2)
      steps.unshift({ before: Math.max(first.before, second.before), from: first.from, to: second.to })
    }
    this.origin -= by
    this.onSetBack(by)
  }
}

/** Whether the time of day stands while the monotonic clock runs: a test has faked it, and nothing is to age. */
function isHeldStill(): boolean {
  const now = Date.now()
  const started = performance.now()
  for (let looks = 0; Date.now() === now; looks++) {
    const elapsed = performance.now() - started
    if (elapsed > LONGEST_TICK) return Date.now() === now
    // Both are fake, and go together.
    if (elapsed === 0 && looks > 100) return false
  }
  return false
}
