// S3-FIFO (Yang et al., SOSP 2023). Most keys are asked for once, so a new entry first waits in a small
// probation queue, and moves to the main queue only if it is hit there. A key that comes back soon after
// it left goes straight to main. Main gives an entry one more lap for each recent hit, up to three.
// A hit only bumps a counter: nothing is moved until room is needed.
//
// A fixed probation share loses to LRU where only recency counts, so the share adapts: a key that comes back
// just after a queue evicted it would have been a hit, and wins that queue one more place.
import type { Departure, Exit } from './exits.js'
import { Order } from './order.js'
import { grown, type Row } from './rows.js'

const MOST_USES = 3
/** Neither queue's share falls below this. */
const LEAST_SHARE = 0.1
/** "Just after", as a share of the tier. */
const NEAR_MISS = 0.05
/** Bounds the work of one eviction when nearly every entry has been hit. */
const MOST_STEPS = 10_000

/** The queue that holds a row. */
const NONE = 0
const PROBATION = 1
const MAIN = 2

export class Eviction {
  private readonly probation = new Order()
  private readonly main = new Order()
  /** By row: its queue, and its recent hits. */
  private places = new Uint8Array(0)
  private uses = new Uint8Array(0)
  private probationShare = LEAST_SHARE

  get size(): number {
    return this.probation.size + this.main.size
  }

  /** One with no rows, which keeps what this one has learnt. */
  emptied(): Eviction {
    const empty = new Eviction()
    empty.probationShare = this.probationShare
    return empty
  }

  /** Learns from a key that is back, and says whether it was soon enough to skip probation. */
  welcomeBack(departure: Departure | undefined): boolean {
    if (!departure) return false
    const { exit, distance } = departure
    const { size } = this
    if (distance < size * NEAR_MISS && (exit === 'probation' || exit === 'main')) {
      const share = this.probationShare + (exit === 'probation' ? 1 : -1) / size
      this.probationShare = Math.min(Math.max(share, LEAST_SHARE), 1 - LEAST_SHARE)
    }
    return distance <= size * (1 - LEAST_SHARE)
  }

  /** Starts a row that is in no queue yet. */
  open(row: Row, uses: number): void {
    if (row >= this.uses.length) {
      this.places = grown(this.places, row)
      this.uses = grown(this.uses, row)
    }
    this.uses[row] = uses
  }

  has(row: Row): boolean {
    return this.places[row] !== NONE
  }

  use(row: Row): void {
    if (this.uses[row] < MOST_USES) this.uses[row]++
  }

  usesOf(row: Row): number {
    return this.uses[row]
  }

  /** Whether more hits would change nothing. */
  isHot(row: Row): boolean {
    return this.uses[row] === MOST_USES
  }

  /** Whether it has been hit, so that what replaces it need not wait in probation. */
  isProven(row: Row): boolean {
    return this.places[row] === MAIN || this.uses[row] > 0
  }

  add(row: Row, isProven: boolean): void {
    this.places[row] = isProven ? MAIN : PROBATION
    this.queueOf(row).add(row)
  }

  remove(row: Row): void {
    this.queueOf(row).remove(row)
    this.places[row] = NONE
  }

  /** How the history is to remember a row that is about to be removed. */
  exitOf(row: Row, reason: 'expired' | 'evicted' | 'invalidated'): Exit {
    if (reason !== 'evicted') return reason
    return this.places[row] === MAIN ? 'main' : 'probation'
  }

  /** The row to evict next. There must be one. */
  victim(): Row {
    const { uses } = this
    for (let step = 0; ; step++) {
      const fromProbation = this.probation.size >= this.size * this.probationShare
      const row = (fromProbation ? this.probation : this.main).oldest
      if (uses[row] === 0 || step === MOST_STEPS) return row
      uses[row] = fromProbation ? 0 : uses[row] - 1
      this.remove(row)
      this.add(row, true)
    }
  }

  private queueOf(row: Row): Order {
    return this.places[row] === MAIN ? this.main : this.probation
  }
}
