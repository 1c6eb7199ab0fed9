/** How a key left the local tier: evicted from one of the two queues, or for another reason. */
const EXITS = ['probation', 'main', 'expired', 'invalidated'] as const
export type Exit = (typeof EXITS)[number]

const EXIT_BITS = 3
const WAYS = 4
const FEWEST_SETS = 64

export interface Departure {
  exit: Exit
  /** How many keys have left the same way since. */
  distance: number
}

/**
 * Remembers how and when keys left the local tier, by fingerprint, in 8 bytes each. A full set of four
 * forgets its oldest record. It gives a miss its reason, and is the ghost list of the eviction policy.
 */
export class Exits {
  /** Pairs of a fingerprint, with the exit in its low bits, and that exit's count at the time. */
  private records = new Int32Array(0)
  private sets = 0
  private readonly counts = new Int32Array(EXITS.length)

  /** @param entries How many entries the tier holds: this grows with it. */
  record(print: number, exit: Exit, entries: number): void {
    if (this.sets * WAYS < entries || this.sets === 0) this.grow(entries)
    let at = this.find(print)
    if (at < 0) {
      const start = (at = this.setOf(print))
      for (let way = start + 2; way < start + WAYS * 2; way += 2)
        if (this.ageAt(way) > this.ageAt(at)) at = way
    }
    const index = EXITS.indexOf(exit)
    this.records[at] = (print & ~EXIT_BITS) | index
    this.records[at + 1] = ++this.counts[index]
  }

  recall(print: number): Departure | undefined {
    const at = this.find(print)
    return at < 0 ? undefined : { exit: EXITS[this.records[at] & EXIT_BITS], distance: this.ageAt(at) }
  }

  private ageAt(at: number): number {
    const record = this.records[at]
    return record === 0 ? Infinity : (this.counts[record & EXIT_BITS] - this.records[at + 1]) >>> 0
  }

  private setOf(print: number): number {
    return ((print >>> 2) % this.sets) * WAYS * 2
  }

  private find(print: number): number {
    if (this.sets === 0) return -1
    const start = this.setOf(print)
    for (let at = start; at < start + WAYS * 2; at += 2) {
      if (this.records[at] !== 0 && ((this.records[at] ^ print) & ~EXIT_BITS) === 0) return at
    }
    return -1
  }

  /** Starts afresh: moving the records of a large tier would hold up the event loop. */
  private grow(entries: number): void {
    this.sets = Math.max(FEWEST_SETS, Math.ceil((entries * 1.5) / WAYS))
    this.records = new Int32Array(this.sets * WAYS * 2)
  }
}
