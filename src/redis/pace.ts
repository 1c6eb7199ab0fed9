// Each read of the log costs Redis far more than an entry in it does. So in a large fleet under load, a process
// pauses between its reads, and each brings many invalidations. An idle or a small fleet never pauses.

/** What all processes of a fleet together may ask of Redis. */
const READS_PER_SECOND = 5000
/** So many reads may follow each other at once, as for the few invalidations of one write. */
const BURST = 8
/** In ms. A shorter pause saves little, and a longer one would show as lag. */
const SHORTEST_PAUSE = 4
const LONGEST_PAUSE = 250

export class Pace {
  private interval = 0
  /** When the next read would be due, had all kept to the interval. On the monotonic clock. */
  private due = -Infinity
  private last: { beats: number; at: number } | undefined

  /** @param beat The time between this process's heartbeats, in ms. */
  constructor(private readonly beat: number) {}

  /** Takes the size of the fleet from how many heartbeats Redis has counted since this process's last. */
  counted(beats: number): void {
    const { last, beat } = this
    const at = performance.now()
    // Two heartbeats follow each other at once on a new connection.
    if (last && at - last.at < beat / 2) return
    this.last = { beats, at }
    if (!last) return
    const processes = ((beats - last.beats) * beat) / (at - last.at)
    const interval = (processes * 1000) / READS_PER_SECOND
    this.interval = interval < SHORTEST_PAUSE ? 0 : Math.min(interval, LONGEST_PAUSE)
  }

  /** Notes a read that brought something, and says how many ms to wait before the next. */
  pauseAfterRead(): number {
    if (this.interval === 0) return 0
    const now = performance.now()
    this.due = Math.max(this.due, now) + this.interval
    return Math.min(Math.max(this.due - now - BURST * this.interval, 0), this.interval)
  }
}
