interface Expiring {
  readonly sinceOrigin: number
  readonly life: number
  heapIndex: number
}

/** Each move touches an item somewhere in memory, and a wide heap needs few of them. */
const CHILDREN = 8

/** A heap by expiry. Items hold their own index, so any of them can be removed without a search. */
export class ExpiryHeap<Item extends Expiring> {
  private readonly items: Item[] = []
  /** When each item is due, side by side, so that comparing them reads no item. */
  private readonly dues: number[] = []

  /** When the next item is due, counted from the origin. */
  get next(): number {
    return this.dues.length > 0 ? this.dues[0] : Infinity
  }

  /** An item whose time has run out, if there is one. It stays until it is removed. `now` counts from the origin. */
  due(now: number): Item | undefined {
    return this.dues.length > 0 && this.dues[0] <= now ? this.items[0] : undefined
  }

  /** The item's life must stay as it is until it is removed. */
  add(item: Item): void {
    if (item.life === Infinity) return
    const due = item.sinceOrigin + item.life
    this.dues.push(due)
    this.settle(item, due, this.items.push(item) - 1)
  }

  remove(item: Item): void {
    const index = item.heapIndex
    if (index < 0) return
    item.heapIndex = -1
    const last = this.items.pop()!
    const due = this.dues.pop()!
    if (last !== item) this.settle(last, due, index)
  }

  /** Moves `item` up or down from the hole at `index` to where it belongs. */
  private settle(item: Item, due: number, index: number): void {
    const { items, dues } = this
    while (index > 0) {
      const parent = ((index - 1) / CHILDREN) | 0
      if (dues[parent] <= due) break
      index = this.move(parent, index)
    }
    for (let first = CHILDREN * index + 1; first < dues.length; first = CHILDREN * index + 1) {
      let soonest = first
      const end = Math.min(first + CHILDREN, dues.length)
      for (let child = first + 1; child < end; child++) if (dues[child] < dues[soonest]) soonest = child
      if (dues[soonest] >= due) break
      index = this.move(soonest, index)
    }
    items[index] = item
    dues[index] = due
    item.heapIndex = index
  }

  private move(from: number, to: number): number {
    const item = (this.items[to] = this.items[from])
    this.dues[to] = this.dues[from]
    item.heapIndex = to
    return from
  }
}
