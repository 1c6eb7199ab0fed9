/** When each name was last noted, by a number that never falls. It keeps two generations, so forgetting is one step. */
export class LastSeen {
  /** What happened up to here is forgotten, so any name may have been noted then. */
  horizon = -Infinity
  private recent = new Map<string, number>()
  private older = new Map<string, number>()
  private recentEnd = -Infinity
  private olderEnd = -Infinity

  constructor(private readonly namesPerGeneration: number) {}

  note(name: string, at: number): void {
    if (this.recent.size >= this.namesPerGeneration) {
      this.forget(this.olderEnd)
      this.olderEnd = this.recentEnd
      this.older = this.recent
      this.recent = new Map()
    }
    this.recent.set(name, (this.recentEnd = at))
  }

  forget(until: number): void {
    this.horizon = Math.max(this.horizon, until)
  }

  /** The latest at which it may have been noted. */
  of(name: string): number {
    return Math.max(this.horizon, this.recent.get(name) ?? this.older.get(name) ?? -Infinity)
  }
}
