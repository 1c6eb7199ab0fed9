import { sameKey, type Key } from '../../keys/key.js'
import { KeyMap } from '../../keys/key-map.js'

export interface Labelled {
  readonly key: Key
  /** The key as other processes name it. Set only with a coordinator. */
  readonly label: string | undefined
}

interface Cell<Item> {
  readonly key: Key
  item: Item | undefined
}

const MOST_EMPTY_CELLS = 128

/**
 * A map for items that come and go quickly. A Map reallocates as it shrinks, and the tables that it leaves behind
 * keep their items from the garbage collector. So one item is held aside, and the others leave an empty cell
 * behind until a new Map is worth making.
 */
export class KeyTable<Item extends Labelled> {
  private first: Item | undefined = undefined
  private others = new KeyMap<Cell<Item>>()
  /** All that were put in `others`, and how many of them hold an item. */
  private cells: Cell<Item>[] = []
  private otherCount = 0
  /** Made when it is first asked for, as most items are gone before any invalidation looks for them. */
  private labels: Map<string, Item> | undefined = undefined

  get(key: Key): Item | undefined {
    if (this.first && sameKey(this.first.key, key)) return this.first
    return this.otherCount > 0 ? this.others.get(key)?.item : undefined
  }

  byLabel(label: string): Item | undefined {
    if (this.isEmpty) return undefined
    this.labels ??= new Map(this.all().map((item) => [item.label!, item]))
    return this.labels.get(label)
  }

  /** There must be no item for its key. */
  add(item: Item): void {
    if (item.label !== undefined) this.labels?.set(item.label, item)
    if (!this.first) return void (this.first = item)
    const cell = { key: item.key, item }
    this.others.add(cell)
    this.cells.push(cell)
    this.otherCount++
  }

  /** The item must be in the table. */
  remove(item: Item): void {
    if (item.label !== undefined) this.labels?.delete(item.label)
    if (this.first === item) this.first = undefined
    else {
      this.others.get(item.key)!.item = undefined
      this.otherCount--
      if (this.cells.length > MOST_EMPTY_CELLS + 3 * this.otherCount) this.rebuild()
    }
    if (this.isEmpty) this.labels = undefined
  }

  all(): Item[] {
    return [...(this.first ? [this.first] : []), ...this.cells.flatMap(({ item }) => item ?? [])]
  }

  private get isEmpty(): boolean {
    return !this.first && this.otherCount === 0
  }

  private rebuild(): void {
    this.cells = this.cells.filter(({ item }) => item !== undefined)
    this.others = new KeyMap()
    for (const cell of this.cells) this.others.add(cell)
  }
}
