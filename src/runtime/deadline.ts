// A deadline measures a server's silence, so it must leave out the time in which this process could not listen.
// It runs in slices, each with a timer of its own. However late a timer fires, little more than its slice is
// charged, so a stall costs one slice, and a process that is never idle still gives up after ten turns of its
// event loop. While answers from ahead in the line keep coming, only the idle part of a slice is charged: the
// rest went into reading them. And a store that works through our own burst is allowed time for each key.
import { nextTurn, Timer, waitingTime } from './timers.js'

const SLICES = 10
/** How late a timer fires in a process that is not blocked. */
const DRIFT = 2
/** An answer for this many keys is part of a burst. */
const BURST = 250
/** In ms. A store that reads 20 000 keys a second keeps up with any burst. */
const TIME_PER_KEY = 0.05
/** A connection takes more than ten turns to set up. So its slices have one length, and a late one costs little. */
const CONNECTION_SLICE = 250
const LATE_SLICE = 50

/** The order of the operations on one store, whichever caches they belong to. */
export class RequestOrder {
  latest = 0
  /** The deadlines that are past their first slice. Most end sooner. */
  readonly slow = new Set<Deadline>()
}

export class Deadline {
  private readonly place: number
  /** The last operation that can be ahead of this one's latest request. */
  private behind: number
  private isLineMoving = false
  private isCancelled = false
  private charged = 0
  private slice = 0
  private sliceBegan = waitingTime()
  /** For a connection: when its slice counts as late, on the monotonic clock. */
  private lateAt = 0
  private timer: Timer

  /**
   * @param held Whether it keeps the process alive.
   * @param order For one operation on a store. Without it, the deadline is for a whole connection.
   */
  constructor(
    private readonly limit: number,
    private readonly expire: () => void,
    private readonly held = false,
    private readonly order?: RequestOrder,
  ) {
    this.place = this.behind = order ? ++order.latest : 0
    this.timer = this.nextSlice()
  }

  /** How much of the limit the store has used. */
  get waited(): number {
    return this.charged + Math.max(0, Math.min(waitingTime() - this.sliceBegan, this.slice))
  }

  /** The store has answered one of this operation's requests. */
  answered(keys = 1): void {
    const { latest, slow } = this.order!
    const allowed = keys >= BURST ? keys * TIME_PER_KEY : 0
    this.behind = latest
    for (const other of slow) {
      if (this.place > other.behind) continue
      other.isLineMoving = true
      other.charged = Math.max(0, other.charged - allowed)
    }
  }

  cancel(): void {
    this.isCancelled = true
    this.timer.cancel()
    this.order?.slow.delete(this)
  }

  private nextSlice(): Timer {
    const { order, limit } = this
    this.slice = Math.ceil(Math.min(order ? limit / SLICES : CONNECTION_SLICE, limit - this.charged))
    if (!order) this.lateAt = performance.now() + this.slice + LATE_SLICE
    return new Timer(this.slice, () => this.endSlice(), this.held)
  }

  private endSlice(): void {
    const now = waitingTime()
    const idle = Math.max(0, now - this.sliceBegan)
    const isPunctual = Math.abs(idle - this.slice) <= DRIFT
    if (!this.order) this.charged += performance.now() > this.lateAt ? LATE_SLICE : this.slice
    else this.charged += Math.max(Math.min(idle, this.slice + DRIFT), this.isLineMoving ? 0 : this.slice)
    this.sliceBegan = now
    this.isLineMoving = false
    if (this.limit - this.charged >= 0.5) {
      this.order?.slow.add(this)
      this.timer = this.nextSlice()
    } else if (isPunctual) this.expire()
    // Timers run before I/O, so after a stall the answer may be waiting unread.
    else nextTurn(() => this.isCancelled || this.expire())
  }
}
