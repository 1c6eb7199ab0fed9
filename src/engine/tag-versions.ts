import type { Stamp } from '../remote/coordinator/protocol.js'
import { LastSeen } from '../runtime/last-seen.js'

const TAGS_PER_GENERATION = 5000

/** When a real call began. The calls that it makes may be given what it read from then on, and are as old. */
export interface Start {
  /** The version of the tags. */
  since: number
  /** On the monotonic clock. */
  at: number
  stamps: readonly Stamp[]
  /** Whether it had read a value that was not fresh by the time of the call in question. */
  isStale?: boolean
}

/**
 * Orders tag invalidations against reads and loads. These learn their tags only from their result, so they cannot
 * be superseded when one is invalidated; they ask here when they end.
 */
export class TagVersions {
  /** Rises with each tag invalidation. */
  version = 0
  private lastInvalidated = 0
  private readonly invalidated = new LastSeen(TAGS_PER_GENERATION)

  invalidate(tag: string): void {
    this.invalidated.note(tag, (this.lastInvalidated = ++this.version))
  }

  /** Makes a new version with no invalidation, so that what begins from here on can be told from what is under way. */
  advance(): void {
    this.version++
  }

  /** Whether any tag was invalidated after `since`. */
  anySince(since: number): boolean {
    return this.lastInvalidated > since
  }

  /** Whether one of the tags was invalidated after `since`. */
  overtook(since: number, tags: readonly string[] | undefined): boolean {
    if (!tags || !this.anySince(since)) return false
    return since < this.invalidated.horizon || tags.some((tag) => this.invalidated.of(tag) > since)
  }
}
