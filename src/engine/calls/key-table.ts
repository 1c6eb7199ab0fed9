import { sameKey, type Key } from '../../keys/key.js'
import { KeyMap } from '../../keys/key-map.js'

interface Keyed {
  readonly key: Key
  /** The key as other processes name it. Set only with a coordinator. */
  readonly label: string | undefined
}

/** A map for items that come and go quickly. One is held aside, as a Map reallocates whenever it runs empty. */
export class KeyTable<Item extends Keyed> {
  private first: Item | undefined = undefined
  private readonly others = new KeyMap<Item>()
  private otherCount = 0
  /** Made when it is first asked for, as most items are gone before any invalidation looks for them. */
  private labels: Map<string, Item> | undefined = undefined

  get(key: Key): Item | undefined {
    if (this.first && sameKey(this.first.key, key)) return this.first
    return this.otherCount > 0 ? this.others.get(key) : undefined
  }

  byLabel(label: string): Item | undefined {
    if (!this.first && this.otherCount === 0) return undefined
    this.labels ??= new Map(this.all().map((item) => [item.label!, item]))
    return this.labels.get(label)
  }

  /** There must be no item for its key. */
  add(item: Item): void {
    if (item.label !== undefined) this.labels?.set(item.label, item)
    if (!this.first) return void (this.first = item)
    this.others.add(item)
    this.otherCount++
  }

  /** The item must be in the table. */
  remove(item: Item): void {
    if (item.label !== undefined) this.labels?.delete(item.label)
    if (this.first === item) this.first = undefined
    else {
      this.others.remove(item)
      this.otherCount--
    }
    if (!this.first && this.otherCount === 0) this.labels = undefined
  }

  all(): Item[] {
    return [...(this.first ? [this.first] : []), ...this.others.values()]
  }
}
