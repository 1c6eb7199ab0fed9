import type { Dependencies } from '../runtime/history.js'

/** About what a dependency takes in the indexes of its cache and its group. */
export const BYTES_PER_DEPENDENCY = 250

/** What is weighed of an entry. */
export interface Weighed {
  bytes: number
  /** The dependencies that it has in common with the rest of its batch. */
  list: readonly string[] | undefined
}

export function listIn(tags: Dependencies | undefined): readonly string[] | undefined {
  const last = tags?.at(-1)
  return typeof last === 'object' ? last : undefined
}

/** The bytes of some entries, against a bound. A list of dependencies counts once, for as long as any of them has it. */
export class Weight {
  private total = 0
  private readonly users = new Map<readonly string[], number>()

  constructor(private readonly bound: number) {}

  /** Whether it would fit with nothing beside it. */
  admits({ bytes, list }: Weighed): boolean {
    return bytes + (list?.length ?? 0) * BYTES_PER_DEPENDENCY <= this.bound
  }

  hasRoomFor({ bytes, list }: Weighed): boolean {
    const more = list && !this.users.has(list) ? list.length * BYTES_PER_DEPENDENCY : 0
    return this.total + bytes + more <= this.bound
  }

  /** Counts an entry in, or with -1 out. */
  count(entry: Weighed | undefined, change: 1 | -1): void {
    if (!entry) return
    const { bytes, list } = entry
    this.total += change * bytes
    if (!list) return
    const before = this.users.get(list) ?? 0
    if (before + change > 0) this.users.set(list, before + change)
    else this.users.delete(list)
    if (before === 0 || before + change === 0) this.total += change * list.length * BYTES_PER_DEPENDENCY
  }
}
