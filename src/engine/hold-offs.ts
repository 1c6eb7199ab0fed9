// The `holdOff` option. A load that begins soon after an invalidation may read from a replica that has yet to see
// the write, so its value is kept only until that time is over.
import type { Target } from '../remote/names.js'
import { LastSeen } from '../runtime/last-seen.js'
import type { Method } from './method.js'

const NAMES_PER_GENERATION = 10_000
const EVERYTHING = '*'

/** When things were last invalidated, on the monotonic clock. It keeps nothing until a method asks for it. */
export class HoldOffs {
  private isNeeded = false
  private readonly seen = new LastSeen(NAMES_PER_GENERATION)

  need(): void {
    this.isNeeded = true
  }

  /** Up to this time there may have been invalidations that it was not told of. */
  missed(until: number): void {
    this.seen.forget(until)
  }

  invalidated(target: Target): void {
    if (target.kind === 'tag') this.tagged(target.tag)
    else if (target.kind === 'all') this.note(EVERYTHING)
    else this.note(target.kind === 'key' ? target.address.key : target.methodMarker)
  }

  tagged(tag: string): void {
    this.note(`#${tag}`)
  }

  /**
   * For how many more ms the value of a load may be kept.
   * @param startedAt When the load's real call began.
   * @param unheardUntil Up to this time, other processes may have made invalidations that this one has not heard.
   */
  timeLeft(
    { settings, marker }: Method,
    key: string,
    tags: readonly string[] = [],
    startedAt: number,
    unheardUntil: number,
  ): number {
    let latest = unheardUntil
    for (const name of [EVERYTHING, marker, key, ...tags.map((tag) => `#${tag}`)])
      latest = Math.max(latest, this.seen.of(name))
    const end = latest + settings.holdOff
    return startedAt < end ? Math.max(Math.floor(end - performance.now()), 0) : Infinity
  }

  private note(name: string): void {
    if (this.isNeeded) this.seen.note(name, performance.now())
  }
}
