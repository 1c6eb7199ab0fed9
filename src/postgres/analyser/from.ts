// Reads a FROM into a tree of joins, and the names that it makes visible.
import type { Alias, JoinExpr, Node, RangeFunction } from 'libpg-query'
import { conditionOf, sameIfAlike } from './conditions.js'
import { check, checkOperator, search } from './expressions.js'
import { newFilter, NOTHING, type Field, type Filter, type Join, type Opaque, type Source } from './model.js'
import type { Place } from './reading.js'
import { opaque, readRange, selectIn, subquery, type Named } from './relations.js'
import { beside, EMPTY, isVague, levelOf, named, renamed, type Columns, type Level } from './scope.js'
import { defaultName, itemsOf, partsOf, stringsOf } from './syntax.js'

export interface From {
  source: Source
  level: Level
}

const JOINS = new Map<string | undefined, Join['kind']>([
  ['JOIN_INNER', 'inner'],
  ['JOIN_LEFT', 'left'],
  ['JOIN_RIGHT', 'left'],
  ['JOIN_FULL', 'full'],
])

export function readFrom(nodes: Node[], place: Place): From | undefined {
  let from: From | undefined
  for (const node of nodes) {
    const next = readItem(node, from?.level ?? EMPTY, place)
    from = from
      ? {
          source: { kind: 'inner', left: from.source, right: next.source, on: newFilter() },
          level: beside(from.level, next.level),
        }
      : next
  }
  return from
}

export function readFilter(node: Node | undefined, filter: Filter, place: Place): void {
  place.reading.noting(filter.uses, () => check(node, { ...place, clause: filter }))
  filter.condition = conditionOf(node, place)
}

const seeing = (level: Level, place: Place): Place => ({
  ...place,
  scope: { level, outer: place.scope.outer },
})

/** @param before What stands to its left, which only a lateral item sees. */
function readItem(node: Node, before: Level, place: Place): From {
  const [type, body] = partsOf(node)!
  const isKnown = place.reading.accepts(type, body)
  if ('RangeVar' in node)
    return aliased(readRange(node.RangeVar, place), node.RangeVar, node.RangeVar.relname, place)
  if (isKnown && 'JoinExpr' in node) return readJoin(node.JoinExpr, before, place)
  if (isKnown && 'RangeFunction' in node) return readFunction(node.RangeFunction, seeing(before, place))

  const select = 'RangeSubselect' in node && selectIn(node.RangeSubselect.subquery)
  if (select) {
    const around = seeing(node.RangeSubselect.lateral ? before : EMPTY, place)
    return aliased(subquery(select, around, place), node.RangeSubselect, undefined, place)
  }
  search(body, place)
  return aliased(opaque([], true, place.block), {}, undefined, place)
}

function aliased(named: Named, { alias }: { alias?: Alias }, name: string | undefined, place: Place): From {
  const columns = renamed(named.columns, stringsOf(alias?.colnames), place.block)
  const item = { ...columns, alias: alias?.aliasname ?? name, schema: alias ? undefined : named.schema }
  return { source: named.source, level: levelOf(item) }
}

function readFunction(range: RangeFunction, place: Place): From {
  const named = opaque([], true, place.block)
  const clause = named.source as Opaque
  const calls = range.functions!.map(itemsOf)
  const { mixesRows } = place.block
  place.reading.noting(clause.uses, () => check(calls, { ...place, clause }))
  // Here a set is an item like any other.
  place.block.mixesRows = mixesRows
  return aliased(named, range, defaultName(calls[0][0]), place)
}

function readJoin(join: JoinExpr, before: Level, place: Place): From {
  const left = readItem(join.larg!, before, place)
  const right = readItem(join.rarg!, beside(before, left.level), place)
  const on = newFilter()
  let level = beside(left.level, right.level)
  if (join.isNatural || join.usingClause)
    level = { ...level, ...merge(join, left.level, right.level, on, place) }
  else readFilter(join.quals, on, seeing(level, place))

  const kind = JOINS.get(join.jointype)
  if (!kind) throw new Error('the kind of a join is not known')
  const [first, second] = join.jointype === 'JOIN_RIGHT' ? [right, left] : [left, right]
  const source: Join = { kind, left: first.source, right: second.source, on }
  return join.alias ? aliased({ source, columns: level }, join, undefined, place) : { source, level }
}

/** Fills in the condition of USING or NATURAL, and gives the columns, of which the shared ones come first. */
function merge(join: JoinExpr, left: Level, right: Level, on: Filter, { reading, block }: Place): Columns {
  checkOperator('=', reading)
  const all = [...left.all, ...right.all]
  const names = join.usingClause
    ? stringsOf(join.usingClause)
    : left.entries.flatMap(({ name }) => (name !== undefined && named(right, name).length > 0 ? [name] : []))
  const pairs = names.map((name) => [...named(left, name), ...named(right, name)])
  const isClear = !isVague(left) && !isVague(right) && pairs.every((pair) => pair.length === 2)
  reading.noting(on.uses, () => (isClear ? pairs.flat() : all).forEach((field) => reading.use(field)))
  if (!isClear) return { entries: [], isOpen: true, all }

  const parts = pairs.map(([a, b]) => sameIfAlike(a, b))
  on.condition = { kind: 'all', parts }
  const shared = pairs.map(([a, b], index) => {
    const isOneSide = join.jointype !== 'JOIN_FULL' && parts[index] !== NOTHING
    const field: Field = isOneSide ? (join.jointype === 'JOIN_RIGHT' ? b : a) : { block, parts: [a, b] }
    return { name: names[index], field }
  })
  const others = [...left.entries, ...right.entries].filter(({ name }) => !names.includes(name!))
  return { entries: [...shared, ...others], isOpen: false, all }
}
