// A SELECT as the rules see it: names are resolved, and each use of a view or a CTE has its own copy.
import type { Column, KeyKind, Relation } from '../catalog/catalog.js'

/** A column of one item in a FROM. It is told from others by identity. */
export interface Field {
  block: Block
  /** Set if it is a table's column, or a plain copy of one. */
  column?: Column
  /** Set if it is the table's own. */
  table?: Table
  /** What it is made of, for the column that USING merges. */
  parts?: readonly Field[]
}

export interface Parameter {
  index: number
  /** Its first use gives it a type, so one with `mixed` uses may compare by the rules of any. */
  use: KeyKind | 'other' | 'mixed'
}

export type Value =
  | { from: 'text'; key: string }
  | { from: 'parameter'; parameter: Parameter; isArray: boolean }
  /** What the result shows in a column. `pinned` needs a row, and `shown` needs the rows before it to be fixed. */
  | { from: 'pinned' | 'shown'; index: number }

/** What follows from an expression's being true. None of the fields in it is NULL then. */
export type Condition =
  | { kind: 'all' | 'any'; parts: readonly Condition[] }
  | { kind: 'same'; a: Field; b: Field }
  | { kind: 'among'; field: Field; values: readonly Value[] }

export const NOTHING: Condition = { kind: 'all', parts: [] }

export interface Clause {
  /** Each field that it may read, also from within its subqueries. */
  uses: Set<Field>
  subqueries: Block[]
}

export interface Filter extends Clause {
  condition: Condition
}

export interface Output extends Clause {
  name: string | undefined
  /** Set if it is nothing but that field. */
  field: Field | undefined
  isSortedBy: boolean
}

export interface Table {
  kind: 'table'
  relation: Relation
  block: Block
  fields: Field[]
}

/** Its fields are in the order of the block's outputs. */
export interface Subquery extends Clause {
  kind: 'subquery'
  block: Block
  fields: Field[]
}

/** Nothing is known of its rows, as of a function's. */
export interface Opaque extends Clause {
  kind: 'opaque'
  fields: Field[]
}

/** A RIGHT JOIN is a left one with its sides swapped. */
export interface Join {
  kind: 'inner' | 'left' | 'full'
  left: Source
  right: Source
  on: Filter
}

export type Source = Table | Subquery | Opaque | Join

export interface Block {
  parent: Block | undefined
  from: Source | undefined
  where: Filter
  hasWhere: boolean
  outputs: Output[]
  /** Whether one of the outputs stands for an unknown number of columns. */
  isOpen: boolean
  order: Clause
  /** All other clauses, and the arms of a set operation. */
  rest: Clause
  isLimited: boolean
  offset: Value | 'unknown' | undefined
  grouping: 'none' | 'columns' | 'sets'
  /** It may be set in doubt, and `surelyAggregates` never. */
  mayAggregate: boolean
  surelyAggregates: boolean
  isDistinct: boolean
  /** Whether it has a window, DISTINCT ON, a set operation, VALUES or a function that returns a set. */
  mixesRows: boolean
}

export const newClause = (): Clause => ({ uses: new Set(), subqueries: [] })
export const newFilter = (): Filter => ({ ...newClause(), condition: NOTHING })

export function newBlock(parent: Block | undefined): Block {
  return {
    parent,
    from: undefined,
    where: newFilter(),
    hasWhere: false,
    outputs: [],
    isOpen: false,
    order: newClause(),
    rest: newClause(),
    isLimited: false,
    offset: undefined,
    grouping: 'none',
    mayAggregate: false,
    surelyAggregates: false,
    isDistinct: false,
    mixesRows: false,
  }
}

/** Whether it can give a row though none has passed its WHERE. */
export function hasTotals(block: Block): boolean {
  return block.grouping === 'sets' || (block.mayAggregate && block.grouping === 'none')
}

export function isWithin(block: Block | undefined, outer: Block): boolean {
  return block !== undefined && (block === outer || isWithin(block.parent, outer))
}

export function leavesOf(source: Source): (Table | Subquery | Opaque)[] {
  return 'on' in source ? [...leavesOf(source.left), ...leavesOf(source.right)] : [source]
}

export function fieldsOf(source: Source): Field[] {
  return leavesOf(source).flatMap((leaf) => leaf.fields)
}
