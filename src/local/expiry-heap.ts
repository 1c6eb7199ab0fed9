interface Expiring {
  readonly sinceOrigin: number
  readonly life: number
  heapIndex: number
}

function dueAt(item: Expiring): number {
  return item.sinceOrigin + item.life
}

/** A binary heap by expiry. Items hold their own index, so any of them can be removed without a search. */
export class ExpiryHeap<Item extends Expiring> {
  private readonly items: Item[] = []

  /** An item whose time has run out, if there is one. It stays until it is removed. `now` counts from the origin. */
  due(now: number): Item | undefined {
    const { items } = this
    return items.length > 0 && dueAt(items[0]) <= now ? items[0] : undefined
  }

  add(item: Item): void {
    if (item.life !== Infinity) this.settle(item, this.items.push(item) - 1)
  }

  remove(item: Item): void {
    const index = item.heapIndex
    if (index < 0) return
    item.heapIndex = -1
    const last = this.items.pop()!
    if (last !== item) this.settle(last, index)
  }

  /** Moves `item` up or down from the hole at `index` to where it belongs. */
  private settle(item: Item, index: number): void {
    const { items } = this
    const due = dueAt(item)
    while (index > 0 && dueAt(items[(index - 1) >> 1]) > due) index = this.move((index - 1) >> 1, index)
    for (let child = 2 * index + 1; child < items.length; child = 2 * index + 1) {
      if (child + 1 < items.length && dueAt(items[child + 1]) < dueAt(items[child])) child++
      if (dueAt(items[child]) >= due) break
      index = this.move(child, index)
    }
    items[index] = item
    item.heapIndex = index
  }

  private move(from: number, to: number): number {
    const item = (this.items[to] = this.items[from])
    item.heapIndex = to
    return from
  }
}
