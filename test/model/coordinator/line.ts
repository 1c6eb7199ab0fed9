/** Runs `arrive` at some later point, which the caller chooses. */
export type Delay = (arrive: () => void) => void

/** One direction of a connection. Messages take any time, but keep their order. */
export class Line {
  private messages: (() => void)[] = []
  private isFrozen = false
  /** How many messages would have arrived, were it not frozen. */
  private overdue = 0

  constructor(private readonly delay: Delay) {}

  get isBusy() {
    return this.messages.length > 0
  }

  send(message: () => void) {
    this.messages.push(message)
    this.carryOne()
  }

  freeze() {
    this.isFrozen = true
  }

  thaw() {
    this.isFrozen = false
    for (; this.overdue > 0; this.overdue--) this.carryOne()
  }

  /** Loses all that is under way. */
  drop() {
    this.messages = []
    this.overdue = 0
  }

  private carryOne() {
    const { messages } = this
    this.delay(() => {
      if (messages !== this.messages) return
      if (this.isFrozen) this.overdue++
      else messages.shift()!()
    })
  }
}
