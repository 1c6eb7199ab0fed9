// A map from keys to the items that carry them, without building or hashing a string.
//
// Single tokens go straight into a Map. Compound keys hang in a decision tree: a fork looks at one
// position at which its keys differ, and the item found at the end is compared in full. So a lookup takes
// one Map step per varying argument, and there are always fewer forks than items.
import { isCompound, sameKey, type Key, type Token } from './key.js'
import { TokenMap } from './token-map.js'

interface Keyed {
  readonly key: Key
}

const MASK_BITS = 30
const PAST_THE_END = Symbol('end')

class Fork<Item extends Keyed> extends TokenMap<Fork<Item> | Item> {
  /**
   * @param pattern While it is set, the items that hang here have this key, apart from the fork's position. To
   * compare with it spares a look-up the item's own key, which is seldom in the processor's cache.
   */
  constructor(
    readonly position: number,
    public pattern: readonly Token[] | undefined,
  ) {
    super()
  }

  hang(key: readonly Token[], node: Fork<Item> | Item): void {
    this.set(tokenAt(key, this.position), node)
    if (node instanceof Fork || !this.pattern) return
    const { pattern, position } = this
    const { key: own } = node
    const fits =
      (own as Token[]).length === pattern.length &&
      pattern.every((token, i) => i === position || token === (own as Token[])[i])
    if (!fits) this.pattern = undefined
  }
}

function tokenAt(key: readonly Token[], position: number): Token {
  return position < key.length ? key[position] : PAST_THE_END
}

export class KeyMap<Item extends Keyed> {
  private readonly singles = new TokenMap<Item>()
  private root: Fork<Item> | Item | undefined

  get(key: Key): Item | undefined {
    return isCompound(key) ? this.find(key) : this.singles.get(key)
  }

  private find(key: readonly Token[]): Item | undefined {
    let node = this.root
    // A bit for each position that a fork has matched: comparing a string again would mean reading it again.
    let matched = 0
    let pattern: readonly Token[] | undefined
    while (node instanceof Fork) {
      const { position } = node
      if (position < MASK_BITS) matched |= 1 << position
      pattern = position < MASK_BITS ? node.pattern : undefined
      node = node.get(tokenAt(key, position))
    }
    const found = node && (pattern ?? (node.key as readonly Token[]))
    if (found?.length !== key.length) return undefined
    for (let i = 0; i < key.length; i++, matched >>= 1)
      if ((matched & 1) === 0 && found[i] !== key[i]) return undefined
    return node
  }

  /** Adds the item, in place of any other with its key. */
  add(item: Item): void {
    const { key } = item
    if (!isCompound(key)) return void this.singles.set(key, item)
    let parent: Fork<Item> | undefined
    let node = this.root
    while (node instanceof Fork) {
      parent = node
      node = node.get(tokenAt(key, node.position))
    }
    this.hang(parent, key, node === undefined || sameKey(node.key, key) ? item : forkBetween(node, item))
  }

  /** Removes this very item. Another with the same key stays. */
  remove(item: Item): void {
    const { key } = item
    if (!isCompound(key)) {
      if (this.singles.get(key) === item) this.singles.delete(key)
      return
    }
    let grandparent: Fork<Item> | undefined
    let parent: Fork<Item> | undefined
    let node = this.root
    while (node instanceof Fork) {
      grandparent = parent
      parent = node
      node = node.get(tokenAt(key, node.position))
    }
    if (node !== item) return
    if (!parent) return void (this.root = undefined)
    parent.delete(tokenAt(key, parent.position))
    if (parent.size === 1) this.hang(grandparent, key, parent.values().next().value!)
  }

  /** Items may be removed on the way. */
  *values(): Generator<Item> {
    yield* this.singles.values()
    yield* itemsUnder(this.root)
  }

  private hang(parent: Fork<Item> | undefined, key: readonly Token[], node: Fork<Item> | Item): void {
    if (parent) parent.hang(key, node)
    else this.root = node
  }
}

function forkBetween<Item extends Keyed>(a: Item, b: Item): Fork<Item> {
  const first = a.key as readonly Token[]
  const second = b.key as readonly Token[]
  let position = 0
  while (tokenAt(first, position) === tokenAt(second, position)) position++
  const fork = new Fork<Item>(position, first)
  fork.hang(first, a)
  fork.hang(second, b)
  return fork
}

function* itemsUnder<Item extends Keyed>(node: Fork<Item> | Item | undefined): Generator<Item> {
  if (node instanceof Fork) for (const branch of node.values()) yield* itemsUnder<Item>(branch)
  else if (node !== undefined) yield node
}
