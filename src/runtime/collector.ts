import { nextTick, nextTurn } from './timers.js'

const resolved = Promise.resolve()

/** Gathers the items added in one tick, promise continuations included, and hands them over together. */
export class Collector<Item> {
  private items: Item[] = []

  /** @param span `'turn'` also takes in the other callbacks of this turn of the event loop. */
  constructor(
    private readonly flush: (items: Item[]) => void,
    private readonly span: 'tick' | 'turn' = 'tick',
  ) {}

  add(item: Item): void {
    if (this.items.push(item) > 1) return
    if (this.span === 'turn') nextTurn(this.handOver)
    else void resolved.then(this.afterMicrotasks)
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

/** So many items of a large batch are dealt with in one turn of the event loop. */
export const ITEMS_PER_TURN = 5000

/** The first slice is done before it returns, and each of the others in a later turn. */
export function inSlices<Item>(items: Item[], work: (slice: Item[]) => void, onDone?: () => void): void {
  const from = (start: number): void => {
    const end = start + ITEMS_PER_TURN
    work(start === 0 && end >= items.length ? items : items.slice(start, end))
    if (end < items.length) nextTurn(() => from(end))
    else onDone?.()
  }
  from(0)
}
