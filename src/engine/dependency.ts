// Names the dependency through which an invalidation reached an entry.
import { methodMarkerIn, subjectMarkerIn } from '../remote/names.js'
import { boundedMap } from '../runtime/bounded-map.js'
import type { Method } from './method.js'

const MOST_TAGS = 10_000

/** A user's tag does not say which method it came from, so the entries that it ends, and their successors, are noted. */
export class Carriers {
  /** For each tag, the markers of the methods whose entries had it, with the fewest tags that such an entry had. */
  private readonly byTag = boundedMap<string, Map<string, number>>(MOST_TAGS)

  note(tag: string, { marker }: Method, tagCount: number): void {
    const methods = this.byTag.get(tag) ?? new Map<string, number>()
    this.byTag.set(tag, methods.set(marker, Math.min(methods.get(marker) ?? Infinity, tagCount)))
  }

  /** An entry has all the tags of those that it read, so the one with the fewest is where the tag came from. */
  innermost(tag: string, among: string[]): string | undefined {
    const methods = this.byTag.get(tag)
    return among
      .filter((marker) => methods?.has(marker))
      .sort((a, b) => methods!.get(a)! - methods!.get(b)!)[0]
  }
}

/** What a group knows of its methods. */
export interface Known {
  carriers: Carriers
  titleOf(methodMarker: string): string | undefined
}

/** @param read The markers of the methods that the entry had read. */
export function dependencyOf(group: Known, tag: string, read: string[]): string | undefined {
  const subject = subjectMarkerIn(tag)?.replace(/@all$/, '@method:')
  const marker =
    methodMarkerIn(tag) ??
    (subject ? read.find((each) => each.startsWith(subject)) : group.carriers.innermost(tag, read))
  return marker && (group.titleOf(marker) ?? marker.replace(':@method:', '.'))
}
