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
  private readonly labels = new Map<string, Item>()

  get(key: Key): Item | undefined {
    if (this.first && sameKey(this.first.key, key)) return this.first
    return this.otherCount > 0 ? this.others.get(key) : undefined
  }

  byLabel(label: string): Item | undefined {
    return this.labels.get(label)
  }

  /** There must be no item for its key. */
  add(item: Item): void {
    if (item.label !== undefined) this.labels.set(item.label, item)
    if (!this.first) return void (this.first = item)
    this.others.add(item)
    this.otherCount++
  }

  /** The item must be in the table. */
  remove(item: Item): void {
    if (item.label !== undefined) this.labels.delete(item.label)
    if (this.first === item) return void (this.first = undefined)
    this.others.remove(item)
    this.otherCount--
  }

  all(): Item[] {
    return [...(this.first ? [this.first] : []), ...this.others.values()]
  }
}
