/** Only a name with several items has one. */
class Several<Item> extends Set<Item> {}

/** A map from a name to a set of items. Most names have one item, which takes no Set. */
export class SetMap<Name, Item extends object> {
  private readonly byName = new Map<Name, Item | Several<Item>>()

  /** How many names it has. */
  get size(): number {
    return this.byName.size
  }

  has(name: Name): boolean {
    return this.byName.has(name)
  }

  names(): Iterable<Name> {
    return this.byName.keys()
  }

  /** In the order in which they were added. */
  get(name: Name): Iterable<Item> {
    const held = this.byName.get(name)
    return held instanceof Several ? held : held ? [held] : []
  }

  count(name: Name): number {
    const held = this.byName.get(name)
    return held instanceof Several ? held.size : held ? 1 : 0
  }

  add(name: Name, item: Item): void {
    const held = this.byName.get(name)
    if (held instanceof Several) held.add(item)
    else if (held !== item) this.byName.set(name, held ? new Several([held, item]) : item)
  }

  remove(name: Name, item: Item): void {
    const held = this.byName.get(name)
    if (held === item || (held instanceof Several && held.delete(item) && held.size === 0))
      this.byName.delete(name)
  }

  take(name: Name): Iterable<Item> {
    const items = this.get(name)
    this.byName.delete(name)
    return items
  }
}
