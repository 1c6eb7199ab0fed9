import type { Key } from '../keys/key.js'
import { KeyIndex } from '../keys/key-map.js'
import type { Row } from './order.js'

/** Entries that one invalidation ends together. They die at once, and are cleared away in slices. */
export interface Group {
  dead: boolean
  values(): Iterator<Row>
}

/** What a table reads of the cache's rows. */
export interface TableRows {
  readonly keys: readonly Key[]
  readonly extras: readonly (Extras | undefined)[]
}

/** The entries of one method. */
export class Table<Owner> extends KeyIndex<Row> implements Group {
  dead = false
  /** How many of the entries are in the local tier, rather than kept only as a fallback. */
  localCount = 0

  /** @param seed Tells this table's keys from equal ones of another method in the history. */
  constructor(
    readonly owner: Owner,
    readonly seed: number,
    readonly rows: TableRows,
  ) {
    super()
  }

  /** The names of the tags of the key's entry, in whatever state that is, or `undefined` if there is none. */
  tagsOf(key: Key): string[] | undefined {
    const row = this.get(key)
    return row === undefined ? undefined : (this.rows.extras[row]?.tags?.map(({ name }) => name) ?? [])
  }

  protected keyOf(row: Row): Key {
    return this.rows.keys[row]
  }
}

/** Entries that carry one tag. A much used tag has several of these, as a large Set is slow to rehash. */
export class Tag extends Set<Row> implements Group {
  dead = false

  constructor(readonly name: string) {
    super()
  }
}

/** What most entries do without, kept apart so that those stay small. Ages count from `createdAt`. */
export interface Extras {
  tags: Tag[] | undefined
  /** Kept where events have to show the caller's own key. */
  args: unknown[] | undefined
  bytes: number
  /** The age up to which the value may be served as a fallback; 0 if it is not kept as one. */
  fallbackLife: number
  refreshAfter: number
  /** How many groups had been doomed when its tags were last seen to be alive. */
  aliveAt: number
}

/** The last value known for a key, as it was when this was made. One entry serves the local tier, the fallback, or both. */
export interface Entry<Owner> {
  readonly table: Table<Owner>
  readonly key: Key
  readonly print: number
  readonly value: unknown
  readonly createdAt: number
  /** The age at which the entry leaves the local tier or, once it has, the fallback. */
  readonly life: number
  /** How long its load took, in whole microseconds. */
  readonly cost: number
  readonly extras: Extras | undefined
}
