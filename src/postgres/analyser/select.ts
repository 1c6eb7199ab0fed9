// Reads a SELECT into a block.
import type { Node, SelectStmt, WithClause } from 'libpg-query'
import { valuesOf } from './conditions.js'
import { check, search } from './expressions.js'
import { readFilter, readFrom } from './from.js'
import { newBlock, newClause, type Block, type Field, type Output } from './model.js'
import type { Cte, Place, Reading, Surroundings } from './reading.js'
import { EMPTY, fieldAt, starred } from './scope.js'
import { defaultName, endsInStar, stringsOf } from './syntax.js'

/** Each use of a view or a CTE is a copy, so their number can double with each level. */
const MOST_BLOCKS = 500

export function readSelect(
  select: SelectStmt,
  reading: Reading,
  around: Surroundings,
  parent?: Block,
): Block {
  if (++reading.blockCount > MOST_BLOCKS) throw new Error('too many subqueries')
  reading.accepts('SelectStmt', select)
  const block = newBlock(parent)
  const { ctes, own } = readWith(select.withClause, around, reading)
  const outside = { level: EMPTY, outer: around.scope }
  const start: Place = { reading, block, ctes, isPolicy: around.isPolicy, scope: outside, clause: block.rest }

  const from = readFrom(select.fromClause ?? [], start)
  block.from = from?.source
  const place = { ...start, scope: { level: from?.level ?? EMPTY, outer: around.scope } }
  block.hasWhere = select.whereClause !== undefined
  readFilter(select.whereClause, block.where, place)
  for (const target of select.targetList ?? []) readTarget(target, place)
  if (select.larg || select.valuesLists) readRows(select, place)
  for (const sort of select.sortClause ?? []) readSort(sort, place)

  const { groupClause, havingClause, distinctClause, limitCount, limitOffset } = select
  check([groupClause, havingClause, distinctClause, select.windowClause, limitCount, limitOffset], place)
  if (groupClause) block.grouping = groupClause.some((each) => 'GroupingSet' in each) ? 'sets' : 'columns'
  if (havingClause) block.mayAggregate = true
  block.isDistinct = distinctClause !== undefined
  if (distinctClause?.some((each) => Object.keys(each).length > 0)) block.mixesRows = true
  block.isLimited = limitCount !== undefined || limitOffset !== undefined
  if (limitOffset) block.offset = valuesOf(limitOffset, 'integer', false, place)?.[0] ?? 'unknown'

  // The last come first, as they may use the others.
  for (const cte of own.reverse()) if (!cte.isUsed) readUnused(cte, start)
  return block
}

function readWith(
  clause: WithClause | undefined,
  around: Surroundings,
  reading: Reading,
): { ctes: Surroundings['ctes']; own: Cte[] } {
  if (!clause) return { ctes: around.ctes, own: [] }
  reading.accepts('WithClause', clause)
  const isRecursive = clause.recursive === true
  const ctes = new Map(around.ctes)
  const own = (clause.ctes ?? []).map((node): Cte => {
    if (!('CommonTableExpr' in node)) throw new Error('not a CTE')
    const definition = node.CommonTableExpr
    reading.accepts('CommonTableExpr', definition)
    // Without RECURSIVE it sees only those before it, so its own name there is a table's.
    const sees = { scope: around.scope, isPolicy: around.isPolicy, ctes: isRecursive ? ctes : new Map(ctes) }
    const cte = { definition, isRecursive, isUsed: false, around: sees }
    ctes.set(definition.ctename!, cte)
    return cte
  })
  return { ctes, own }
}

/** One that is recursive, that writes, or that nothing reads. */
function readUnused(cte: Cte, place: Place): void {
  check(cte.definition.ctequery, { ...place, ctes: cte.around.ctes })
}

function addOutput(name: string | undefined, field: Field | undefined, place: Place): Output {
  const output = { name, field, isSortedBy: false, ...newClause() }
  place.block.outputs.push(output)
  return output
}

function readTarget(target: Node, place: Place): void {
  const { reading, block } = place
  if (!('ResTarget' in target)) throw new Error('not a target')
  if (!reading.accepts('ResTarget', target.ResTarget)) search(target.ResTarget, place)
  const { name, val } = target.ResTarget as { name?: string; val: Node }

  const isStar = 'ColumnRef' in val && endsInStar(val.ColumnRef.fields)
  const columns = isStar ? starred(val.ColumnRef, place.scope) : undefined
  for (const { name, field } of columns?.entries ?? [])
    reading.noting(addOutput(name, field, place).uses, () => reading.use(field))
  if (columns && !columns.isOpen) return

  const isOpen = isStar || ('A_Indirection' in val && endsInStar(val.A_Indirection.indirection))
  block.isOpen ||= isOpen
  const output = addOutput(isOpen ? undefined : (name ?? defaultName(val)), fieldAt(val, place.scope), place)
  reading.noting(output.uses, () => check(val, { ...place, clause: output }))
}

/** A set operation or VALUES. Its columns are no copies of any one field. */
function readRows({ larg, rarg, valuesLists }: SelectStmt, place: Place): void {
  const { reading, block } = place
  block.mixesRows = true
  check(valuesLists, place)
  const arms = larg ? [larg, rarg!].map((arm) => reading.select(arm, reading, place, block)) : []
  block.rest.subqueries.push(...arms)
  block.isOpen = arms[0]?.isOpen ?? true
  for (const { name } of arms[0]?.outputs ?? [{ name: undefined }]) addOutput(name, undefined, place)
}

/** A bare name or a number stands for an output, before it stands for a field. */
function readSort(sort: Node, place: Place): void {
  const { reading, block } = place
  const node = 'SortBy' in sort && reading.accepts('SortBy', sort.SortBy) ? sort.SortBy.node : undefined
  const path = node && 'ColumnRef' in node ? stringsOf(node.ColumnRef.fields) : []
  const position = node && 'A_Const' in node ? node.A_Const.ival?.ival : undefined
  const isNamed = path.length === 1 && block.outputs.some(({ name }) => name === path[0])
  const outputs = block.outputs.filter(({ name }, index) =>
    position === undefined
      ? path.length === 1 && name === (isNamed ? path[0] : undefined)
      : block.isOpen || index === position - 1,
  )
  for (const output of outputs) {
    output.isSortedBy = true
    for (const field of output.uses) block.order.uses.add(field)
  }
  if (isNamed) return
  reading.noting(block.order.uses, () => check(sort, { ...place, clause: block.order }))
}
