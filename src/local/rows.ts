// The entries of a cache, with one array for each of their fields. What a hit reads then lies close together and
// stays in the processor's cache. Where other work competes for that, an object for each entry takes far longer.
import { KeyIndex } from '../keys/key-map.js'
import { isCompound, type Key } from '../keys/key.js'
import type { Clock } from '../runtime/clock.js'
import type { Dependencies } from '../runtime/history.js'
import type { Weighed } from './weight.js'

/** A number that stands for an entry. It is never 0, and is given to another entry once its own has gone. */
export type Row = number

/** Entries that one invalidation ends together. They die at once, and are cleared away in slices. */
export interface Cohort {
  dead: boolean
  values(): Iterator<Row>
}

/** The entries with one tag, or with one list of them. */
export interface NamedCohort extends Cohort {
  readonly name: string | readonly string[]
}

/** What a table reads of the cache's rows. */
export interface TableRows {
  readonly keys: readonly Key[]
  readonly values: readonly unknown[]
  readonly extras: readonly (Extras | undefined)[]
}

/** The entries of one method. */
export class Table<Owner> extends KeyIndex<Row> implements Cohort {
  dead = false
  /** How many of the entries are in the local tier, rather than kept only as a fallback. */
  localCount = 0

  /** @param seed Tells this table's keys from equal ones of another method among the exits. */
  constructor(
    readonly owner: Owner,
    readonly seed: number,
    readonly rows: TableRows,
  ) {
    super()
  }

  /** The names of the tags of the key's entry, in whatever state that is, or `undefined` if there is none. */
  tagsOf(key: Key): Dependencies | undefined {
    const row = this.get(key)
    return row === undefined ? undefined : (this.rows.extras[row]?.tags?.map(({ name }) => name) ?? [])
  }

  /** A row is removed only while it is its key's, so there is no need to look first. */
  override remove(row: Row): void {
    const key = this.rows.keys[row]
    if (isCompound(key)) super.remove(row)
    else this.singles.delete(key)
  }

  protected keyOf(row: Row): Key {
    return this.rows.keys[row]
  }
}

/** What most entries do without, kept apart so that those stay small. Ages count from `createdAt`. */
export interface Extras extends Weighed {
  tags: NamedCohort[] | undefined
  /** With a coordinator: its key as other processes name it. */
  label: NamedCohort | undefined
  /** Kept where events have to show the caller's own key. */
  args: unknown[] | undefined
  /** The settings that its own call gave, for its reload. */
  own: object | undefined
  /** The age up to which it is fresh in the remote tiers. */
  ttl: number
  /** The age up to which the value may be served as a fallback; 0 if it is not kept as one. */
  fallbackLife: number
  refreshAfter: number
  /** If it depends on a database: how many gaps that had had. */
  gaps: number | undefined
  /** How many cohorts had been doomed when its tags were last seen to be alive. */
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

/**
 * The columns have the meanings of `Entry`'s fields. A freed row, about 100 bytes, is kept for the next entry until
 * the cache is empty.
 */
export class Rows<Owner> {
  tables!: (Table<Owner> | undefined)[]
  keys!: Key[]
  values!: unknown[]
  extras!: (Extras | undefined)[]
  prints!: Int32Array
  /** When each was made, counted from the clock's origin, so that it survives a step of the time of day. */
  births!: Float64Array
  lives!: Float64Array
  costs!: Float64Array
  /** The notes of the sampler behind `advise`. Empty without one. */
  calmUntil!: Float64Array
  /** The most that it has held at once since it was cleared. */
  capacity = 0
  /** The first row that is free, or 0. The print of each is the next. */
  private free: Row = 0

  constructor(
    private readonly clock: Clock,
    private readonly isSampled: boolean,
  ) {
    this.clear()
  }

  /** Its `extras` must be set next. */
  add({ table, key, print, value, createdAt, life, cost }: Omit<Entry<Owner>, 'extras'>): Row {
    const row = this.take()
    this.tables[row] = table
    this.keys[row] = key
    this.values[row] = value
    this.prints[row] = print
    this.births[row] = Math.floor(createdAt - this.clock.origin)
    this.lives[row] = life
    this.costs[row] = cost
    if (this.isSampled) this.calmUntil[row] = 0
    return row
  }

  remove(row: Row): void {
    this.tables[row] = this.keys[row] = this.values[row] = this.extras[row] = undefined
    this.prints[row] = this.free
    this.free = row
  }

  ageOf(row: Row, now: number): number {
    return now - this.clock.origin - this.births[row]
  }

  entry(row: Row): Entry<Owner> {
    return {
      table: this.tables[row]!,
      key: this.keys[row],
      print: this.prints[row],
      value: this.values[row],
      createdAt: this.clock.origin + this.births[row],
      life: this.lives[row],
      cost: this.costs[row],
      extras: this.extras[row],
    }
  }

  /** The columns start at different lengths, so that they grow one at a time. A large one takes a while to copy. */
  clear(): void {
    const blanks = (length: number): undefined[] => Array.from({ length })
    this.tables = blanks(1)
    this.keys = blanks(2)
    this.values = blanks(3)
    this.extras = blanks(4)
    this.prints = new Int32Array(2)
    this.births = new Float64Array(4)
    this.lives = new Float64Array(6)
    this.costs = new Float64Array(8)
    this.calmUntil = new Float64Array(0)
    this.capacity = this.free = 0
  }

  private take(): Row {
    const { free } = this
    if (free !== 0) {
      this.free = this.prints[free]
      return free
    }
    const row = ++this.capacity
    if (row >= this.prints.length) this.prints = grown(this.prints, row)
    if (row >= this.births.length) this.births = grown(this.births, row)
    if (row >= this.lives.length) this.lives = grown(this.lives, row)
    if (row >= this.costs.length) this.costs = grown(this.costs, row)
    if (this.isSampled && row >= this.calmUntil.length) this.calmUntil = grown(this.calmUntil, row)
    return row
  }
}

type Column = Float64Array | Int32Array | Uint8Array

/** A longer copy of the column, which has room for `index`. */
export function grown<Numbers extends Column>(column: Numbers, index: number): Numbers {
  const Kind = column.constructor as new (length: number) => Numbers
  const copy = new Kind(index + (index >> 2) + 8)
  copy.set(column)
  return copy
}

export function tagsOf({ extras }: Entry<unknown>): Dependencies | undefined {
  return extras?.tags?.map(({ name }) => name)
}
