/** Place 0 holds no item. It stands before the oldest and after the newest. */
const ENDS = 0
const FIRST_CAPACITY = 16

/**
 * Items in the order of their last use. The links are numbers that lie side by side, so a use touches none of
 * the neighbouring items, which are seldom in the processor's cache.
 */
export class Recency<Item> {
  size = 0
  private readonly items: (Item | undefined)[] = [undefined]
  /** For each place, the one before it and then the one after it. */
  private links = new Int32Array(2 * FIRST_CAPACITY)
  private readonly free: number[] = []

  get oldest(): Item | undefined {
    return this.items[this.links[2 * ENDS + 1]]
  }

  /** Returns its place, which is never 0. */
  add(item: Item): number {
    const place = this.free.pop() ?? this.items.length
    if (2 * place >= this.links.length) this.grow()
    this.items[place] = item
    this.append(place)
    this.size++
    return place
  }

  use(place: number): void {
    this.unlink(place)
    this.append(place)
  }

  remove(place: number): void {
    this.unlink(place)
    this.items[place] = undefined
    this.free.push(place)
    this.size--
  }

  private unlink(place: number): void {
    const { links } = this
    const before = links[2 * place]
    const after = links[2 * place + 1]
    links[2 * before + 1] = after
    links[2 * after] = before
  }

  private append(place: number): void {
    const { links } = this
    const newest = links[2 * ENDS]
    links[2 * place] = newest
    links[2 * place + 1] = ENDS
    links[2 * newest + 1] = place
    links[2 * ENDS] = place
  }

  private grow(): void {
    const links = new Int32Array(2 * this.links.length)
    links.set(this.links)
    this.links = links
  }
}
