import { sameKey, type Key } from '../../keys/key.js'
import { KeyMap } from '../../keys/key-map.js'

interface Keyed {
  readonly key: Key
  /** The key as other processes name it. Set only with a coordinator. */
  readonly label: string | undefined
  /** Set when it has left the table. */
  isGone: boolean
}

const MOST_GONE = 128

/**
 * A map for items that come and go quickly. A Map reallocates as it shrinks, and the tables that it leaves behind
 * keep their items from the garbage collector. So one item is held aside, and others are only marked as gone
 * until a new Map is worth making.
 */
export class KeyTable<Item extends Keyed> {
  private first: Item | undefined = undefined
  private others = new KeyMap<Item>()
  /** All that were put in `others`, and how many of them are not gone. */
  private added: Item[] = []
  private otherCount = 0
  /** Made when it is first asked for, as most items are gone before any invalidation looks for them. */
  private labels: Map<string, Item> | undefined = undefined

  get(key: Key): Item | undefined {
    if (this.first && sameKey(this.first.key, key)) return this.first
    const item = this.otherCount > 0 ? this.others.get(key) : undefined
    return item?.isGone ? undefined : item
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
    this.others.add(item)
    this.added.push(item)
    this.otherCount++
  }

  /** The item must be in the table. */
  remove(item: Item): void {
    item.isGone = true
    if (item.label !== undefined) this.labels?.delete(item.label)
    if (this.first === item) this.first = undefined
    else if (this.added.length - --this.otherCount > MOST_GONE + 2 * this.otherCount) this.rebuild()
    if (this.isEmpty) this.labels = undefined
  }

  all(): Item[] {
    return [...(this.first ? [this.first] : []), ...this.added.filter(isPresent)]
  }

  private get isEmpty(): boolean {
    return !this.first && this.otherCount === 0
  }

  private rebuild(): void {
    this.added = this.added.filter(isPresent)
    this.others = new KeyMap()
    for (const item of this.added) this.others.add(item)
  }
}

function isPresent({ isGone }: Keyed): boolean {
  return !isGone
}
