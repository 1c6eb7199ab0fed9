// What this process knows to have been invalidated, for one cache or for a whole group. A read or a load learns its
// tags only from its result, so it cannot be superseded when one is invalidated. It asks here when it ends.
import type { Stamp } from '../remote/coordinator/protocol.js'
import { History, type Dependencies, type Pin } from '../runtime/history.js'
import type { Cause } from '../runtime/step.js'

const NAMES_PER_GENERATION = 10_000
/** In ms. Invalidations that follow closer are one write's. */
const ONE_MOMENT = 1
/** A transaction invalidates twice, and two in a row are no storm yet. */
const MOMENTS_OF_A_STORM = 5

/** When a real call began. The calls that it makes may be given what it read from then on, and are as old. */
export interface Start {
  /** The version of the changes. */
  since: number
  /** On the monotonic clock. */
  at: number
  stamps: readonly Stamp[]
  /** Whether it had read a value that was not fresh by the time of the call in question. */
  isStale?: boolean
}

/** The latest invalidation of one name. */
export interface Invalidated {
  /** The version that it made. */
  readonly at: number
  /** On the monotonic clock. */
  readonly time: number
  readonly name: string
  readonly cause: Cause
  /** For a key: whether it has been stored again since. */
  isRefilled: boolean
  /** At how many moments the name has been invalidated, and the usual ms between the latest of them. */
  readonly moments: number
  readonly pace: number
}

export class Changes {
  /** Rises with each invalidation. */
  version = 0
  private lastOfTags = 0
  private readonly history = new History<Invalidated>(NAMES_PER_GENERATION)

  /** When anything was last invalidated, on the monotonic clock. */
  get lastTime(): number {
    return this.history.last?.time ?? -Infinity
  }

  /** @param areTags Whether a value may turn out to carry them. */
  note(names: readonly string[], cause: Cause, areTags: boolean): void {
    const at = ++this.version
    const time = performance.now()
    if (areTags) this.lastOfTags = at
    for (const name of names) {
      const last = this.history.of(name)
      let { moments, pace } = last ?? { moments: 1, pace: 0 }
      if (last && time - last.time >= ONE_MOMENT)
        pace = moments++ === 1 ? time - last.time : (pace + time - last.time) / 2
      this.history.note(name, { at, time, name, cause, isRefilled: false, moments, pace })
    }
  }

  /** Makes a new version with no invalidation, so that what begins from here on can be told from what is under way. */
  advance(): void {
    this.version++
  }

  /** So that unrelated invalidations never push out what a slow load has to know. */
  pin(): Pin {
    return this.history.pin()
  }

  of(name: string): Invalidated | undefined {
    return this.history.of(name)
  }

  /** The latest that is remembered of any of the names. Of one that has several of them, the first name counts. */
  latest(names: Dependencies): Invalidated | undefined {
    const latest = this.history.latest(names)
    return latest === this.history.forgotten ? undefined : latest
  }

  /** Whether any tag was invalidated after `since`. */
  anySince(since: number): boolean {
    return this.lastOfTags > since
  }

  /** Whether one of the tags was invalidated after `since`. */
  overtook(since: number, tags: Dependencies | undefined): boolean {
    return tags !== undefined && this.anySince(since) && this.history.hasChanged(tags, since)
  }

  /** When any of the names was last invalidated at the latest, on the monotonic clock. */
  timeOf(names: Dependencies): number {
    return this.history.latest(names)?.time ?? -Infinity
  }

  /** One of the tags that is being invalidated several times in the time that a load takes. */
  stormAmong(tags: Dependencies, duration: number): string | undefined {
    const now = performance.now()
    return tags.find((tag): tag is string => {
      const last = typeof tag === 'string' ? this.history.of(tag) : undefined
      if (!last || last.moments < MOMENTS_OF_A_STORM) return false
      return last.pace < duration / 2 && now - last.time < 3 * last.pace
    })
  }
}
