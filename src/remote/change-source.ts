import type { Cause } from '../runtime/step.js'

/**
 * What a source of changes, such as a coordinator, tells those who depend on it. It delivers invalidations, and says
 * until when it vouches for having delivered them all. An entry is trusted only while all of its sources do.
 */
export interface ChangeListener<Changed> {
  /** @param lag The ms since the source took it. */
  invalidated(changed: Changed, cause: Cause, lag: number): void
  /** Some may have been missed, so nothing from before now can be trusted. */
  lostTrack(): void
  /**
   * Entries may be served for this many ms more.
   * @param isStrict Whether a writer relies on that ending in time, even if the time of day is set back.
   */
  trustFor(time: number, isStrict: boolean): void
}
