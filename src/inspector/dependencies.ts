import type { Engine } from '../engine/engine.js'
import type { Recording } from '../telemetry/tap.js'
import type { Edge } from './protocol.js'

const MOST_DEPENDENCIES = 200

/** Which methods read which, and the misses that came along each edge. */
export class Dependencies {
  /** By the titles of the method that missed, and of the dependency that was invalidated. */
  private readonly misses = new Map<string, Map<string, number>>()

  count({ methods }: Engine, { root, method }: Recording): void {
    const dependency = root.attributes['cache.miss.dependency']
    if (typeof dependency !== 'string') return
    const { title } = methods.get(method)!
    const own = this.misses.get(title) ?? new Map<string, number>()
    if (own.size < MOST_DEPENDENCIES || own.has(dependency))
      this.misses.set(title, own.set(dependency, (own.get(dependency) ?? 0) + 1))
  }

  edges(engines: Engine[]): Edge[] {
    const reads = new Map<string, string[]>()
    for (const { title, reads: own } of engines.flatMap(({ methods }) => [...methods.values()]))
      reads.set(title, [...new Set([...(reads.get(title) ?? []), ...own])])
    const leadsTo = (from: string, to: string, seen: Set<string>): boolean =>
      from === to ||
      (!seen.has(from) && (reads.get(from) ?? []).some((next) => leadsTo(next, to, seen.add(from))))

    return [...reads].flatMap(([reader, direct]) => {
      const counts = new Map(direct.map((read) => [read, 0]))
      for (const [dependency, misses] of this.misses.get(reader) ?? []) {
        // A miss names the dependency at the far end. The way there may be known only to another process.
        const first = direct.includes(dependency)
          ? dependency
          : direct.find((read) => leadsTo(read, dependency, new Set([reader])))
        counts.set(first ?? dependency, (counts.get(first ?? dependency) ?? 0) + misses)
      }
      return [...counts].map(([read, misses]) => ({ reader, read, misses }))
    })
  }
}
