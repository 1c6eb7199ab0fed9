// Turns what was read into the little that is kept for each text.
import { allRowsTag, tableTag } from '../../remote/names.js'
import type { Column, KeyKind, Relation } from '../catalog/catalog.js'
import { namesOfColumn, type ColumnNames } from './changes.js'
import { Narrowing, type Choice, type Extras } from './facts.js'
import type { Block, Table, Value } from './model.js'
import type { Reading } from './reading.js'
import { pinnedIn, Tracing, type Shown } from './results.js'

/** The rows in which a column has one of these values. */
export interface Rows extends ColumnNames {
  kind: KeyKind
  isInIdentity: boolean
  values: Value[]
}

/** One time that a table is read. */
export interface TableRead {
  whole: string
  /** Any one of them covers the rows that matter. The narrowest come first. */
  choices: Rows[][]
  /** Whether a row that is not in the result may go unnoticed. */
  isTraced: boolean
  /** Where the result shows a column of its identity. */
  identity: { equals: string; kind: KeyKind; index: number } | undefined
}

export interface Plan {
  always: string[]
  reads: TableRead[]
  /** The names of the result's columns, if its rows are of use. */
  outputs: (string | undefined)[] | undefined
  offsets: (Value | 'unknown')[]
  keepsCount: boolean
  mayBeDates: number[]
  /** The oids that the result's columns may come from. */
  origins: Set<number>
}

/** A guess at how few changes share a value of the column. */
function narrowness(relation: Relation, column: Column): number {
  const keys = relation.keys.filter((key) => key.includes(column.name))
  const isUnique = keys.some((key) => key.length === 1)
  // The first column of a compound key is often a tenant's.
  const isTenant = keys.some((key) => key.length > 1 && key[0] === column.name)
  const isInIdentity = relation.identity.includes(column.name)
  return (
    (isUnique ? 8 : 0) + (column.keyKind === 'text' ? 0 : 4) + (isTenant ? 0 : 2) + (isInIdentity ? 1 : 0)
  )
}

function rowsOf(label: string, relation: Relation, choice: Choice): Rows[] {
  const byColumn = new Map<Column, Rows>()
  for (const { field, value } of choice) {
    const column = field.column!
    if (byColumn.get(column)?.values.push(value)) continue
    const isInIdentity = relation.identity.includes(column.name)
    const names = namesOfColumn(label, column.name)
    byColumn.set(column, { ...names, kind: column.keyKind!, isInIdentity, values: [value] })
  }
  return [...byColumn.values()]
}

function identityIn(shown: Shown, label: string, { relation, fields }: Table): TableRead['identity'] {
  const [best] = fields
    .filter((field) => shown.has(field))
    .filter(({ column }) => column!.keyKind && column!.isNotNull && relation.identity.includes(column!.name))
    .sort((a, b) => narrowness(relation, b.column!) - narrowness(relation, a.column!))
  if (!best) return undefined
  const { name, keyKind } = best.column!
  return { equals: namesOfColumn(label, name).equals, kind: keyKind!, index: shown.get(best)! }
}

/** @param top The statement whose result will be seen, if there is one. */
export function planOf(reading: Reading, blocks: readonly Block[], top: Block | undefined): Plan {
  const found = new Map<Table, Choice[]>(reading.tables.map((table) => [table, []]))
  const narrow = (block: Block, extras: Extras, isNew: (choice: Choice) => boolean): void =>
    new Narrowing(extras, (table, choice) => isNew(choice) && found.get(table)!.push(choice)).block(
      block,
      new Map(),
    )
  const isFromResult = (choice: Choice): boolean => choice.some(({ value }) => 'index' in value)

  for (const block of [...blocks, ...reading.apart]) narrow(block, new Map(), () => true)
  const tracing = top && !top.isOpen ? new Tracing(top) : undefined
  if (top && tracing) {
    narrow(top, pinnedIn(top), isFromResult)
    if (tracing.decorations.size > 0) narrow(top, tracing.decorations, isFromResult)
  }

  const always = new Set<string>()
  const reads = [...found].flatMap(([table, choices]): TableRead[] => {
    const { relation } = table
    const { label } = reading.catalog.relations.get(relation.root)!
    always.add(allRowsTag(label))
    if (choices.length === 0) always.add(tableTag(label))
    if (choices.length === 0) return []

    const score = (choice: Choice): number =>
      choice.reduce((least, { field }) => Math.min(least, narrowness(relation, field.column!)), 100)
    const best = choices.sort((a, b) => score(b) - score(a))
    // The result is of use only where it beats the text.
    const fromText = best.filter((choice) => !isFromResult(choice))
    const better = fromText.length > 0 ? best.slice(0, best.indexOf(fromText[0])) : best
    const kept = [...better.slice(0, 3), ...fromText.slice(0, 2)]
    const shown = tracing?.traced.get(table)
    return [
      {
        whole: tableTag(label),
        choices: kept.map((choice) => rowsOf(label, relation, choice)),
        isTraced: shown !== undefined,
        identity: shown && identityIn(shown, label, table),
      },
    ]
  })

  const wantsRows = reads.some(({ choices, isTraced }) =>
    choices
      .flat()
      .some((rows) => (isTraced && !rows.isInIdentity) || rows.values.some((value) => 'index' in value)),
  )
  return {
    always: [...always],
    reads,
    outputs: wantsRows ? top!.outputs.map((output) => output.name) : undefined,
    offsets: tracing?.offsets ?? [],
    keepsCount: tracing?.keepsCount ?? false,
    mayBeDates: [...reading.mayBeDates],
    origins: new Set([...reading.relations].map((relation) => relation.oid)),
  }
}
