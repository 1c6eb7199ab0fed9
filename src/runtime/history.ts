// The one record of recent invalidations: was any of these names invalidated since this point, and by what?
// It keeps two generations of names, so forgetting is one step and needs no timer.

/** However much is pinned, a generation grows no further. */
const MOST_NAMES = 250_000

/** What an entry depends on. The entries of a batch have one inner list in common. */
export type Dependencies = readonly (string | readonly string[])[]

export interface Change {
  /** Its place in an order that never falls, such as a position or a time. */
  readonly at: number
}

/** Keeps all that is noted from now on, until it is released. */
export interface Pin {
  release(): void
}

class Generation<Noted> implements Pin {
  readonly names = new Map<string, Noted>()
  last: Noted | undefined = undefined
  pins = 0

  release(): void {
    this.pins--
  }
}

export class History<Noted extends Change> {
  /** The latest that it has forgotten. Any name may have been invalidated up to there. */
  forgotten: Noted | undefined = undefined
  private recent = new Generation<Noted>()
  private older = new Generation<Noted>()
  /** The keys of a batch ask about their list one after another. */
  private asked: { list: readonly string[]; answer: Noted | undefined } | undefined = undefined

  constructor(private readonly namesPerGeneration: number) {}

  get last(): Noted | undefined {
    return this.recent.last ?? this.older.last
  }

  note(name: string, change: Noted): void {
    const { size } = this.recent.names
    if (size >= (this.older.pins > 0 ? MOST_NAMES : this.namesPerGeneration)) this.turn()
    this.recent.names.set(name, (this.recent.last = change))
    this.asked = undefined
  }

  /** Forgets the older generation. */
  turn(): void {
    this.forgotten = this.older.last ?? this.forgotten
    this.older = this.recent
    this.recent = new Generation()
  }

  /** Release it once. */
  pin(): Pin {
    this.recent.pins++
    return this.recent
  }

  /** The name's latest change, if that is remembered. */
  of(name: string): Noted | undefined {
    return this.recent.names.get(name) ?? this.older.names.get(name)
  }

  /** The latest change that may have been to any of the names. */
  latest(names: Dependencies): Noted | undefined {
    let latest = this.forgotten
    for (const name of names) {
      const change = typeof name === 'string' ? this.of(name) : this.ofList(name)
      if (change && (!latest || change.at > latest.at)) latest = change
    }
    return latest
  }

  hasChanged(names: Dependencies, since: number): boolean {
    return (this.latest(names)?.at ?? -Infinity) > since
  }

  private ofList(list: readonly string[]): Noted | undefined {
    if (this.asked?.list !== list) this.asked = { list, answer: this.latest(list) }
    return this.asked.answer
  }
}
