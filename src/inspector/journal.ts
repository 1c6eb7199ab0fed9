// Recent decisions. Each kind of each method has a shelf of its own, with its own room and its own rate, so a
// flood of one outcome can neither push out another nor use up its allowance.
import type { Recording } from '../telemetry/tap.js'
import { describe, kindOf } from './decision.js'
import type { Decision } from './protocol.js'

const DEEPEST_SHELF = 25
/** With many shelves, each gets shallower, down to one decision. */
const MOST_DECISIONS = 1000
/** A shelf takes this many at once, and then one each `PACE` ms. */
const BURST = 10
const PACE = 500

interface Item {
  id: number
  cache: number
  recording: Recording
  /** The version of the journal in which it last changed, and what it then was. */
  version: number
  decision?: Decision
}

interface Shelf {
  items: Item[]
  allowance: number
  countedAt: number
}

export class Journal {
  private readonly shelves = new Map<string, Shelf>()
  private lastId = 0

  constructor(private readonly withMessages: boolean) {}

  offer(cache: number, recording: Recording): void {
    const name = `${cache} ${kindOf(recording)} ${recording.method}`
    const now = recording.root.end!
    let shelf = this.shelves.get(name)
    if (!shelf) this.shelves.set(name, (shelf = { items: [], allowance: BURST, countedAt: now }))
    shelf.allowance = Math.min(BURST, shelf.allowance + Math.max(0, now - shelf.countedAt) / PACE)
    shelf.countedAt = now
    if (shelf.allowance < 1) return
    shelf.allowance--
    shelf.items.push({ id: ++this.lastId, cache, recording, version: 0 })
    this.trim(shelf)
  }

  /** Brings the journal to `version`, and gives what has changed after `since`. */
  read(version: number, since: number): { decisions: Decision[]; kept: number[] } {
    const items = [...this.shelves.values()].flatMap((shelf) => this.trim(shelf))
    for (const item of items) {
      const { id, cache, recording, decision } = item
      if (decision && !mayHaveChanged(decision, recording)) continue
      item.decision = { id, cache, ...describe(recording, this.withMessages) }
      item.version = version
    }
    return {
      decisions: items.filter((item) => item.version > since).map((item) => item.decision!),
      kept: items.map(({ id }) => id),
    }
  }

  private trim({ items }: Shelf): Item[] {
    const depth = Math.max(1, Math.min(DEEPEST_SHELF, Math.floor(MOST_DECISIONS / this.shelves.size)))
    if (items.length > depth) items.splice(0, items.length - depth)
    return items
  }
}

/** A remote write, or a load that its caller left, goes on after the call. */
function mayHaveChanged({ steps }: Decision, recording: Recording): boolean {
  const count = recording.work.steps.length + recording.sharedSteps().length
  return steps.length !== count || steps.some(({ isRunning }) => isRunning)
}
