import { nextTick } from './soon.js'

const resolved = Promise.resolve()

/** Gathers the items added in one tick, promise continuations included, and hands them over together. */
export class Collector<Item> {
  private items: Item[] = []

  constructor(private readonly flush: (items: Item[]) => void) {}

  add(item: Item): void {
    if (this.items.push(item) === 1) void resolved.then(this.afterMicrotasks)
  }

  private readonly afterMicrotasks = (): void => nextTick(this.handOver)

  /** May be called before the tick is over. */
  readonly handOver = (): void => {
    const { items } = this
    if (items.length === 0) return
    this.items = []
    this.flush(items)
  }
}

export function chunks<Item>(items: Item[], size: number): Item[][] {
  if (items.length <= size) return [items]
  return Array.from({ length: Math.ceil(items.length / size) }, (_, i) =>
    items.slice(i * size, (i + 1) * size),
  )
}
