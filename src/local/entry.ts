import type { Key } from '../keys/key.js'
import { KeyMap } from '../keys/key-map.js'
import type { Clock } from '../runtime/clock.js'

/** Entries that one invalidation ends together. They die at once, and are cleared away in slices. */
export interface Group<Owner> {
  dead: boolean
  values(): Iterator<Entry<Owner>>
}

/** The entries of one method. */
export class Table<Owner> extends KeyMap<Entry<Owner>> implements Group<Owner> {
  dead = false
  /** How many of the entries are in the local tier, rather than kept only as a fallback. */
  localCount = 0

  /** @param seed Tells this table's keys from equal ones of another method in the history. */
  constructor(
    readonly owner: Owner,
    readonly seed: number,
    readonly clock: Clock,
  ) {
    super()
  }
}

/** Entries that carry one tag. A much used tag has several of these, as a large Set is slow to rehash. */
export class Tag<Owner> extends Set<Entry<Owner>> implements Group<Owner> {
  dead = false

  constructor(readonly name: string) {
    super()
  }
}

/** What most entries do without, kept apart so that those stay small. Ages count from `createdAt`. */
export interface Extras<Owner> {
  /** Its place among the fallbacks while it is one, or else 0. */
  fallback: number
  tags: Tag<Owner>[] | undefined
  /** Kept where events have to show the caller's own key. */
  args: unknown[] | undefined
  bytes: number
  /** The age up to which the value may be served as a fallback; 0 if it is not kept as one. */
  fallbackLife: number
  refreshAfter: number
  /** How many groups had been doomed when its tags were last seen to be alive. */
  aliveAt: number
}

export const NOT_LOCAL = 0
export const PROBATION = 1
export const MAIN = 2

/**
 * The last value known for a key. One entry serves the local tier, the fallback, or both.
 * What a hit reads comes first, so that it lies together in memory.
 */
export class Entry<Owner> {
  /** When it was made. V8 would hold a time of day in a box of its own, but this, for 24 days, in the entry. */
  readonly sinceOrigin: number
  /** The age at which the entry leaves the local tier or, once it has, the fallback. */
  life: number
  /** The eviction queue that holds the entry, and its recent hits. */
  place: number
  uses: number
  /** How long its load took, in whole microseconds. */
  readonly cost: number
  readonly value: unknown
  extras: Extras<Owner> | undefined
  readonly key: Key
  readonly print: number
  readonly table: Table<Owner>
  /** Kept for the sampler behind `advise`. */
  calmUntil: number
  older: Entry<Owner> | undefined
  newer: Entry<Owner> | undefined
  heapIndex: number

  constructor(
    table: Table<Owner>,
    key: Key,
    print: number,
    value: unknown,
    createdAt: number,
    life: number,
    cost: number,
  ) {
    this.sinceOrigin = Math.floor(createdAt - table.clock.origin)
    this.life = life
    this.place = NOT_LOCAL
    this.uses = 0
    this.cost = cost
    this.value = value
    this.extras = undefined
    this.key = key
    this.print = print
    this.table = table
    this.calmUntil = 0
    this.older = undefined
    this.newer = undefined
    this.heapIndex = -1
  }

  get createdAt(): number {
    return this.table.clock.origin + this.sinceOrigin
  }
}
