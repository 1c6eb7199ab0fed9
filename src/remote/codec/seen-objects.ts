/** The objects that a walk has met. Most values share none, so their places are listed only once one comes again. */
export class SeenObjects {
  private readonly all = new Set<object>()
  private readonly places = new Map<object, number>()
  private unlisted: Iterator<object> | undefined = undefined

  /** If it was met before: its place among them all, counted from 0. */
  meet(object: object): number | undefined {
    const { all, places } = this
    const { size } = all
    if (all.add(object).size > size) return undefined
    // An iterator that has not reached its end also gives what was added since.
    this.unlisted ??= all.values()
    while (!places.has(object)) places.set(this.unlisted.next().value as object, places.size)
    return places.get(object)
  }

  clear(): void {
    this.all.clear()
    this.places.clear()
    this.unlisted = undefined
  }
}
