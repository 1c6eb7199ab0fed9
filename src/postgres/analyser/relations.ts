// What a name in a FROM stands for: a CTE, a view, a table, or any of several.
import type { Node, RangeVar, SelectStmt } from 'libpg-query'
import { describeGap, type Relation } from '../catalog/catalog.js'
import { newClause, type Block, type Field, type Source, type Subquery, type Table } from './model.js'
import type { Cte, Place, Reading, Surroundings } from './reading.js'
import { renamed, type Columns } from './scope.js'
import { defaultName, stringsOf } from './syntax.js'

export interface Named {
  source: Source
  columns: Columns
  schema?: string
}

export const UNKNOWN_RELATION =
  'may be a temporary, a system or a very new relation, whose changes are not followed. Read an ordinary table.'

export function opaque(names: readonly (string | undefined)[], isOpen: boolean, block: Block): Named {
  const entries = names.map((name) => ({ name, field: { block } }))
  // The last one stands for the columns that have no entry.
  const fields = [...entries.map((entry) => entry.field), { block }]
  return { source: { kind: 'opaque', fields, ...newClause() }, columns: { entries, isOpen, all: fields } }
}

export function subquery(select: SelectStmt, around: Surroundings, { reading, block: parent }: Place): Named {
  const clause = newClause()
  const block = reading.noting(clause.uses, () => reading.select(select, reading, around, parent))
  const fields = block.outputs.map((output): Field => ({ block: parent, column: output.field?.column }))
  const source: Subquery = { kind: 'subquery', block, fields, ...clause }
  const entries = fields.map((field, index) => ({ name: block.outputs[index].name, field }))
  return { source, columns: { entries, isOpen: block.isOpen, all: fields } }
}

export function selectIn(node: Node | undefined): SelectStmt | undefined {
  return node && 'SelectStmt' in node ? node.SelectStmt : undefined
}

export function readRange(range: RangeVar, place: Place): Named {
  const { reading, block } = place
  const { schemaname: schema, relname: name = '', inh: withChildren = false } = range
  const cte = schema === undefined && place.ctes.get(name)
  if (cte) return readCte(cte, place)

  const candidates = candidatesFor(schema, name, reading)
  if (candidates.length === 0)
    reading.refuse('relation', `${schema === undefined ? '' : `${schema}.`}${name} ${UNKNOWN_RELATION}`)
  const all = candidates.map((relation) => readRelation(relation, withChildren, place))
  if (all.length === 1) return { ...all[0], schema: candidates[0].schema }

  const shared = (candidates[0]?.columns ?? [])
    .map((column) => column.name)
    .filter((each) => candidates.every(({ columns }) => columns.some((column) => column.name === each)))
  return opaque(shared, true, block)
}

function candidatesFor(schema: string | undefined, name: string, reading: Reading): readonly Relation[] {
  const all = reading.catalog.byName.get(name) ?? []
  if (schema !== undefined) {
    const found = all.filter((relation) => relation.schema === schema)
    for (const relation of found) reading.qualified.add(relation)
    return found
  }
  // The system's own come first on every search path.
  if (name.startsWith('pg_')) return []
  reading.bareNames.add(name)
  const chosen = reading.chosen.filter((relation) => relation.name === name)
  return chosen.length > 0 ? chosen : all
}

function readCte(cte: Cte, place: Place): Named {
  const select = selectIn(cte.definition.ctequery)
  const aliases = stringsOf(cte.definition.aliascolnames)
  let named: Named
  if (select && !cte.isRecursive) {
    cte.isUsed = true
    named = subquery(select, cte.around, place)
  } else {
    let first = select
    while (first?.larg) first = first.larg
    const names = (first?.targetList ?? []).map((target) =>
      'ResTarget' in target ? (target.ResTarget.name ?? defaultName(target.ResTarget.val!)) : undefined,
    )
    const isOpen = names.length === 0 || names.includes('*') || names.includes(undefined)
    named = opaque(isOpen ? names.filter((name) => name && name !== '*') : names, isOpen, place.block)
  }
  return { source: named.source, columns: renamed(named.columns, aliases, place.block) }
}

function readRelation(relation: Relation, withChildren: boolean, place: Place): Named {
  const { reading, block } = place
  const names = relation.columns.map((column) => column.name)
  reading.relations.add(relation)
  if (relation.kind === 'view') {
    const around = { scope: undefined, ctes: new Map(), isPolicy: place.isPolicy }
    const { source, columns } = subquery(parsed(relation.definition ?? '', reading), around, place)
    return { source, columns: renamed(columns, names, block) }
  }

  if (relation.hasRowSecurity) readPolicies(relation, reading)
  const table = readTable(relation, place)
  if (relation.kind === 'table' && withChildren && relation.children.length > 0) {
    // The keys of a parent do not hold across the tables that inherit from it.
    readChildren(relation, place)
    return opaque(names, false, block)
  }
  const entries = table.fields.map((field, index) => ({ name: names[index], field }))
  return { source: table, columns: { entries, isOpen: false, all: table.fields } }
}

function readTable(relation: Relation, { reading, block }: Place): Table {
  if (relation.gap) reading.refuse('relation', describeGap(relation.gap, reading.catalog.publication))
  const table: Table = { kind: 'table', relation, block, fields: [] }
  table.fields = relation.columns.map((column) => ({ block, column, table }))
  reading.tables.push(table)
  return table
}

function readChildren(parent: Relation, place: Place): void {
  for (const oid of parent.children) {
    const child = place.reading.catalog.relations.get(oid)!
    readTable(child, place)
    readChildren(child, place)
  }
}

function readPolicies(relation: Relation, reading: Reading): void {
  reading.rowSecurity ??= {
    reason: 'rowSecurity',
    explanation: `${relation.label} has row-level security, so the result depends on who asks. Give the cache a scope.`,
  }
  if (reading.secured.has(relation)) return
  reading.secured.add(relation)
  // A row of NULLs stands for the table's, so that the policy's names resolve, and tell nothing.
  const quoted = (name: string): string => `"${name.replaceAll('"', '""')}"`
  const row = relation.columns.map((column) => `NULL AS ${quoted(column.name)}`).join()
  for (const policy of relation.policies) {
    const select = parsed(`SELECT FROM (SELECT ${row}) AS ${quoted(relation.name)} WHERE ${policy}`, reading)
    reading.apart.push(reading.select(select, reading, { scope: undefined, ctes: new Map(), isPolicy: true }))
  }
}

const trees = new WeakMap<object, Map<string, SelectStmt>>()

/** For the catalog's own texts, which many statements share. */
function parsed(text: string, { parser, catalog }: Reading): SelectStmt {
  if (!trees.has(catalog)) trees.set(catalog, new Map())
  const known = trees.get(catalog)!
  const select = known.get(text) ?? selectIn(parser(text)[0])
  if (!select) throw new Error('the catalog lacks the text of a view')
  known.set(text, select)
  return select
}
