// A map from keys to the items that carry them, without building or hashing a string.
//
// Single tokens go straight into a Map. Compound keys hang in a decision tree: a fork looks at one
// position at which its keys differ, and the item found at the end is compared in full. So a lookup takes
// one Map step per varying argument, and there are always fewer forks than items.
import { isCompound, sameKey, type Key, type Token } from './key.js'

const MOST_IN_ONE_MAP = 30_000
const SHARD_BITS = 6

/**
 * A Map by token that splits into shards once it is large. V8 rehashes a Map all at once as it grows and
 * shrinks, which for a million keys holds the event loop for tens of milliseconds.
 */
export class TokenMap<Value> {
  size = 0
  private whole: Map<Token, Value> | undefined = new Map()
  private shards: Map<Token, Value>[] | undefined = undefined

  get(token: Token): Value | undefined {
    return this.mapOf(token).get(token)
  }

  set(token: Token, value: Value): void {
    const map = this.mapOf(token)
    this.size -= map.size
    this.size += map.set(token, value).size
    if (this.whole && this.size > MOST_IN_ONE_MAP) this.split(this.whole)
  }

  delete(token: Token): void {
    if (this.mapOf(token).delete(token)) this.size--
  }

  /** Values may be deleted on the way, but not added. */
  *values(): Generator<Value> {
    for (const map of this.shards ?? [this.whole!]) yield* map.values()
  }

  private mapOf(token: Token): Map<Token, Value> {
    return this.whole ?? this.shards![Math.imul(sample(token), 0x9e3779b1) >>> (32 - SHARD_BITS)]
  }

  private split(whole: Map<Token, Value>): void {
    this.whole = undefined
    this.shards = Array.from({ length: 1 << SHARD_BITS }, () => new Map())
    for (const [token, value] of whole) this.mapOf(token).set(token, value)
  }
}

/** A few characters are enough: an uneven spread costs only a longer rehash. */
function sample(token: Token): number {
  if (typeof token !== 'string') return typeof token === 'number' ? token | 0 : 0
  const { length } = token
  const ending = (token.charCodeAt(length - 1) << 16) ^ (token.charCodeAt(length - 2) << 8)
  return ending ^ token.charCodeAt(length >> 1) ^ (token.charCodeAt(0) << 24) ^ (length << 4)
}

interface Keyed {
  readonly key: Key
}

const MASK_BITS = 30
const PAST_THE_END = Symbol('end')

class Fork<Item> extends TokenMap<Fork<Item> | Item> {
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

  /** @param key The item's own, or one that leads to the fork. */
  hang(key: readonly Token[], node: Fork<Item> | Item): void {
    const { pattern, position } = this
    this.set(tokenAt(key, position), node)
    if (node instanceof Fork || !pattern) return
    const fits =
      key.length === pattern.length && pattern.every((token, i) => i === position || token === key[i])
    if (!fits) this.pattern = undefined
  }
}

function tokenAt(key: readonly Token[], position: number): Token {
  return position < key.length ? key[position] : PAST_THE_END
}

export abstract class KeyIndex<Item> {
  protected readonly singles = new TokenMap<Item>()
  private root: Fork<Item> | Item | undefined

  protected abstract keyOf(item: Item): Key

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
    if (node === undefined) return undefined
    const found = pattern ?? (this.keyOf(node) as readonly Token[])
    if (found.length !== key.length) return undefined
    for (let i = 0; i < key.length; i++, matched >>= 1)
      if ((matched & 1) === 0 && found[i] !== key[i]) return undefined
    return node
  }

  /** Adds the item, in place of any other with its key. */
  add(item: Item): void {
    const key = this.keyOf(item)
    if (!isCompound(key)) return void this.singles.set(key, item)
    let parent: Fork<Item> | undefined
    let node = this.root
    while (node instanceof Fork) {
      parent = node
      node = node.get(tokenAt(key, node.position))
    }
    const isOwnPlace = node === undefined || sameKey(this.keyOf(node), key)
    this.hang(parent, key, isOwnPlace ? item : this.forkBetween(node!, item))
  }

  /** Removes this very item. Another with the same key stays. */
  remove(item: Item): void {
    const key = this.keyOf(item)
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
    if (parent.size > 1) return
    const last = parent.values().next().value as Fork<Item> | Item
    this.hang(grandparent, last instanceof Fork ? key : (this.keyOf(last) as readonly Token[]), last)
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

  private forkBetween(a: Item, b: Item): Fork<Item> {
    const first = this.keyOf(a) as readonly Token[]
    const second = this.keyOf(b) as readonly Token[]
    let position = 0
    while (tokenAt(first, position) === tokenAt(second, position)) position++
    const fork = new Fork<Item>(position, first)
    fork.hang(first, a)
    fork.hang(second, b)
    return fork
  }
}

export class KeyMap<Item extends Keyed> extends KeyIndex<Item> {
  protected keyOf(item: Item): Key {
    return item.key
  }
}

function* itemsUnder<Item>(node: Fork<Item> | Item | undefined): Generator<Item> {
  if (node instanceof Fork) for (const branch of node.values()) yield* itemsUnder<Item>(branch)
  else if (node !== undefined) yield node
}
