/** Holds what is slow or stuck until a step lets it happen. Its choices follow from one number in the schedule. */
export class Scheduler {
  private readonly slow: [label: string, action: () => void][] = []
  private readonly frozen: [label: string, action: () => void][] = []

  /** @param order 0 delivers in the order of arrival, which is what a failure shrinks towards. */
  constructor(
    private order: number,
    private readonly log: (label: string) => void,
  ) {}

  get hasSlow() {
    return this.slow.length > 0
  }

  get hasFrozen() {
    return this.frozen.length > 0
  }

  slowly(label: string, action: () => void) {
    this.slow.push([label, action])
  }

  /** Holds `action` back until a step asks for it, which may be long after any deadline. */
  freeze(label: string, action: () => void) {
    this.frozen.push([label, action])
  }

  deliverOne() {
    this.order = (this.order * 48_271) % 2_147_483_647
    this.run(this.slow, this.order >> 8)
  }

  /** -1 is the newest. */
  thaw(nth: number) {
    this.run(this.frozen, nth)
  }

  private run(waiting: [string, () => void][], nth: number) {
    if (waiting.length === 0) return
    const [[label, action]] = waiting.splice(nth % waiting.length, 1)
    this.log(label)
    action()
  }
}
