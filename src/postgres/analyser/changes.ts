import { allRowsTag, rowsTag, tableTag } from '../../remote/names.js'
import type { Catalog, KeyKind, Relation } from '../catalog/catalog.js'
import type { TableChange } from '../contracts.js'
import { keyOfStored } from './spelling.js'

/** The names that one column gives to rows. */
export interface ColumnNames {
  /** Followed by a key: a row had that value, or has it now. */
  equals: string
  /** A row was updated or deleted, and the stream does not tell what it had here. */
  oldUnknown: string
  /** A row was updated, and the stream does not tell what it has here, as that is an unchanged TOAST value. */
  newUnknown: string
}

export function namesOfColumn(table: string, column: string): ColumnNames {
  const start = rowsTag(table, `${column}\0`)
  return { equals: `${start}=`, oldUnknown: `${start}<`, newUnknown: `${start}>` }
}

interface Table {
  any: string
  allRows: string
  columns: (ColumnNames & { name: string; kind: KeyKind; isInIdentity: boolean })[]
}

const tables = new WeakMap<Relation, Table>()

function tableOf(catalog: Catalog, relation: Relation): Table {
  const { label } = catalog.relations.get(relation.root)!
  const columns = relation.columns.flatMap(({ name, keyKind: kind }) =>
    kind
      ? [{ name, kind, isInIdentity: relation.identity.includes(name), ...namesOfColumn(label, name) }]
      : [],
  )
  const table = { any: tableTag(label), allRows: allRowsTag(label), columns }
  tables.set(relation, table)
  return table
}

/** What a change invalidates, or `undefined` if the catalog lacks its relation. */
export function namesOfChange(catalog: Catalog, change: TableChange): string[] | undefined {
  const relation = catalog.relations.get(change.relation)
  if (!relation) return undefined
  const table = tables.get(relation) ?? tableOf(catalog, relation)
  return (change.kind !== 'table' && namesOfRow(table, relation, change)) || [table.any, table.allRows]
}

/** Gives `undefined` if the row does not fit the catalog, as around DDL. */
function namesOfRow(
  table: Table,
  relation: Relation,
  change: Exclude<TableChange, { kind: 'table' }>,
): string[] | undefined {
  const row = change.kind === 'delete' ? undefined : change.row
  const old = change.kind === 'insert' ? undefined : change.old
  if (change.kind === 'update' && !old && relation.replicaIdentity === 'full') return undefined

  const names = [table.any]
  for (const column of table.columns) {
    const now = row?.get(column.name)
    if (typeof now === 'string') names.push(column.equals + keyOfStored(column.kind, now))
    if (row && now === undefined && (change.kind === 'insert' || column.kind !== 'text')) return undefined
    if (change.kind === 'insert') continue

    if (column.isInIdentity) {
      const before = (old ?? row)!.get(column.name)
      if (before === undefined) return undefined
      if (before !== null && before !== now) names.push(column.equals + keyOfStored(column.kind, before))
    } else {
      names.push(column.oldUnknown)
      if (row && now === undefined) names.push(column.newUnknown)
    }
  }
  return names
}
