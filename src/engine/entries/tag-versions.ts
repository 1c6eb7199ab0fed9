const TAGS_PER_GENERATION = 5000

/**
 * Orders tag invalidations against reads and loads. These learn their tags only from their result, so they cannot
 * be superseded when one is invalidated; they ask here when they end.
 */
export class TagVersions {
  /** How many tag invalidations there have been. */
  version = 0
  private recent = new Map<string, number>()
  private older = new Map<string, number>()
  private olderEnd = 0
  /** What happened up to here is forgotten, so any tag may have been invalidated. */
  private horizon = 0

  invalidate(tag: string): void {
    if (this.recent.size >= TAGS_PER_GENERATION) {
      this.horizon = this.olderEnd
      this.olderEnd = this.version
      this.older = this.recent
      this.recent = new Map()
    }
    this.recent.set(tag, ++this.version)
  }

  /** Whether one of the tags was invalidated after `since`. */
  overtook(since: number, tags: readonly string[] | undefined): boolean {
    if (since === this.version || !tags) return false
    return (
      since < this.horizon || tags.some((tag) => (this.recent.get(tag) ?? this.older.get(tag) ?? 0) > since)
    )
  }
}
