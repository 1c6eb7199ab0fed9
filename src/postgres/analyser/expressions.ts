// Checks that an expression is pure, and notes the fields and the subqueries in it.
import type { A_Expr, ColumnRef, FuncCall, Node, TypeCast } from 'libpg-query'
import * as known from './builtins.js'
import { constantsIn, keyFieldAt } from './conditions.js'
import { isWithin, type Field } from './model.js'
import { SIMPLIFY, type Place, type Reading } from './reading.js'
import { fieldAt, lookUp } from './scope.js'
import { mayReadClock } from './spelling.js'
import { builtinName, itemsOf, partsOf, stringsOf, words } from './syntax.js'

const PASS_IT = 'Pass its value in as an argument, or cache the method by time.'
export const CLOCK = `It has a text that reads the clock if it is taken as a date. ${PASS_IT}`

const SESSION_USERS = words('SVFOP_CURRENT_ROLE SVFOP_CURRENT_USER SVFOP_SESSION_USER SVFOP_USER')

/** Takes a node, a list of them, or nothing. */
export function check(node: unknown, place: Place): void {
  if (Array.isArray(node)) return node.forEach((each) => check(each, place))
  const parts = typeof node === 'object' && node !== null && partsOf(node as Node)
  if (!parts) return
  const [type, body] = parts
  const { reading } = place
  const typed = node as Node

  if ('SelectStmt' in typed) {
    place.clause.subqueries.push(reading.select(typed.SelectStmt, reading, place, place.block))
  } else if ('SQLValueFunction' in typed) {
    const { op = '' } = typed.SQLValueFunction
    if (!place.isPolicy || !SESSION_USERS.has(op))
      reading.refuse('function', `It reads ${op.replace(/^SVFOP_|_N$/g, '')}. ${PASS_IT}`)
  } else if (!reading.accepts(type, body)) search(body, place)
  else if ('ColumnRef' in typed) checkColumn(typed.ColumnRef, place)
  else if ('A_Const' in typed) {
    if (mayReadClock(typed.A_Const.sval?.sval ?? '')) reading.refuse('function', CLOCK)
  } else if ('ParamRef' in typed) {
    reading.useParameter(typed.ParamRef.number!, 'other')
    reading.mayBeDates.add(typed.ParamRef.number! - 1)
  } else if ('A_Expr' in typed) checkOperation(typed.A_Expr, place)
  else if ('FuncCall' in typed) checkCall(typed.FuncCall, place)
  else if ('TypeCast' in typed) checkCast(typed.TypeCast, place)
  else {
    if ('CaseExpr' in typed && typed.CaseExpr.arg) checkOperator('=', reading)
    if ('SubLink' in typed && typed.SubLink.testexpr) {
      const { operName } = typed.SubLink
      checkOperator(stringsOf(operName).at(-1) ?? '=', reading)
    }
    if ('A_Indirection' in typed)
      for (const name of stringsOf(typed.A_Indirection.indirection)) checkSelection(name, place)
    check(Object.values(body), place)
  }
}

/** Finds the tables in what is not understood, for an entry that is stored all the same. */
export function search(body: unknown, place: Place): void {
  if (typeof body !== 'object' || body === null) return
  if ('SelectStmt' in body || 'FuncCall' in body) check(body, place)
  else if ('RangeVar' in body) check({ SelectStmt: { fromClause: [body] } }, place)
  else for (const part of Object.values(body)) search(part, place)
}

function checkColumn(ref: ColumnRef, place: Place): void {
  const { reading } = place
  const found = lookUp(ref, place.scope)
  if (found.kind === 'field') return reading.use(found.field)
  for (const field of found.mayRead) reading.use(field)
  const name = stringsOf(ref.fields).at(-1)!
  if (known.SYSTEM_COLUMNS.has(name))
    reading.refuse('relation', `It reads the system column ${name}, which is not in the stream. ${SIMPLIFY}`)
  else if (found.kind === 'missing')
    reading.refuse(
      'function',
      `It reads ${name}, which is no known column, and so may be a function. ${SIMPLIFY}`,
    )
  else if (found.kind === 'vague') checkSelection(name, place)
}

/** `(a).b` calls the function `b` if `a` has no such field. */
function checkSelection(name: string, place: Place): void {
  const { builtins, functions } = place.reading.catalog
  const isPure = known.isPureFunction(name, 1) && name !== 'date'
  if (functions.has(name) || (!isPure && (builtins.get(name) ?? 'i') !== 'i')) refuseCall(name, place.reading)
  if (known.SET_RETURNING.has(name)) place.block.mixesRows = true
  if (!known.AGGREGATES.has(name)) return
  for (let { block } = place as Partial<Place>; block; block = block.parent) block.mayAggregate = true
}

function refuseCall(name: string, reading: Reading): void {
  reading.refuse('function', `It calls ${name}(), which is not known to be pure. ${PASS_IT}`)
}

/** Its schema does not matter, as the catalog lists the doubtful ones of all schemas. */
export function checkOperator(name: string, reading: Reading): void {
  if (known.OPERATORS.has(name) && !reading.catalog.operators.has(name)) return
  reading.refuse('function', `It uses the operator ${name}, which is not known to be pure. ${SIMPLIFY}`)
}

function checkOperation({ kind = 'AEXPR_OP', name, lexpr, rexpr }: A_Expr, place: Place): void {
  const { reading } = place
  const operator = builtinName(name)
  if (kind.includes('BETWEEN')) for (const each of ['<', '<=', '>', '>=']) checkOperator(each, reading)
  else if (operator === '@@' && isSearch(lexpr, rexpr, place)) checkOperator('@>', reading)
  else checkOperator(stringsOf(name).at(-1)!, reading)

  const field = known.COMPARISONS.has(operator!) && (keyFieldAt(lexpr, place) ?? keyFieldAt(rexpr, place))
  const takesText = known.PATTERNS.has(operator!) || known.JSON_KEYS.has(operator!)
  const isArray = kind === 'AEXPR_OP_ANY' || kind === 'AEXPR_OP_ALL'

  // A constant that is surely a key or a text is no date, whatever it says.
  const keyKind = field ? field.column!.keyKind : takesText ? 'text' : undefined
  for (const operands of [[lexpr], kind === 'AEXPR_IN' ? itemsOf(rexpr) : [rexpr]]) {
    const lists = operands.map(
      (each) => each && keyKind && constantsIn(each, keyKind, isArray && each === rexpr, place),
    )
    if (lists.includes(undefined)) check(operands, place)
    else
      for (const { node } of lists.flatMap((list) => list!))
        if ('ParamRef' in node) reading.useParameter(node.ParamRef.number!, field ? keyKind! : 'other')
  }
}

/** With a text on either side, `@@` would read the default configuration. */
function isSearch(left: Node | undefined, right: Node | undefined, place: Place): boolean {
  const isMade = (node: Node | undefined): boolean =>
    !!node && 'FuncCall' in node && known.MAKE_SEARCHES.has(builtinName(node.FuncCall.funcname)!)
  const isVector = isMade(left) || fieldAt(left, place.scope)?.column?.type === known.TSVECTOR_OID
  return isVector && isMade(right) && !place.reading.catalog.operators.has('@@')
}

/** Whether it only does what a plain `SET` does. */
export function isPlainSet({ funcname, args = [] }: FuncCall): boolean {
  const setting = args[0] && 'A_Const' in args[0] && args[0].A_Const.sval?.sval
  return builtinName(funcname) === 'set_config' && !!setting && known.isPlainSetting(setting)
}

function checkCall(call: FuncCall, place: Place): void {
  const { reading, block } = place
  const { builtins, functions } = reading.catalog
  const { funcname = [], args = [], over } = call
  const name = builtinName(funcname) ?? ''
  const isShadowed = funcname.length === 1 && functions.get(name) === false
  const isPure =
    known.isPureFunction(name, args.length) ||
    isPlainSet(call) ||
    (name === 'current_setting' && place.isPolicy)

  if (known.WRITING.has(name)) reading.write(`calls ${name}()`)
  else if (!isPure || isShadowed || !builtins.has(name)) refuseCall(stringsOf(funcname).join('.'), reading)
  if (name === 'date') checkTime(args[0], place)
  if (over || known.SET_RETURNING.has(name)) block.mixesRows = true

  const uses = new Set<Field>()
  reading.noting(uses, () =>
    check([args, call.agg_order, call.agg_filter, over && { WindowDef: over }], place),
  )
  if (over || !known.AGGREGATES.has(name)) return

  // An aggregate of an outer query's columns belongs to that query.
  const mayBeOuter = [...uses].some((field) => !isWithin(field.block, block))
  block.mayAggregate = true
  block.surelyAggregates ||= !mayBeOuter
  for (let outer = block.parent; outer && mayBeOuter; outer = outer.parent) outer.mayAggregate = true
}

function checkCast({ arg, typeName }: TypeCast, place: Place): void {
  const { reading } = place
  const path = stringsOf(typeName!.names)
  const name = builtinName(typeName!.names) ?? ''
  const isBuiltin =
    known.OTHER_TYPES.has(name) || known.TIME_TYPES.has(name) || (name === 'regconfig' && 'A_Const' in arg!)
  const usersOwn = path[0] === 'pg_catalog' && isBuiltin ? undefined : reading.catalog.types.get(path.at(-1)!)
  if (!(usersOwn ?? isBuiltin))
    reading.refuse('function', `It casts to ${path.join('.')}, which is not known to be pure. ${SIMPLIFY}`)
  if (known.TIME_TYPES.has(name)) checkTime(arg, place)
  reading.accepts('TypeName', typeName!)
  check(arg, place)
}

function checkTime(node: Node | undefined, place: Place): void {
  if (node && isNoStoredText(node, place)) return
  const remedy = 'Use to_date() or to_timestamp(), or a column of that type.'
  place.reading.refuse(
    'function',
    `It casts what may be a text to a date or time, which can read the clock. ${remedy}`,
  )
}

/** Literals and parameters count too, as their texts are looked at. */
function isNoStoredText(node: Node, place: Place): boolean {
  if ('A_Const' in node || 'ParamRef' in node) return true
  if ('TypeCast' in node) return known.TIME_TYPES.has(builtinName(node.TypeCast.typeName!.names)!)
  if ('A_Expr' in node) return ['+', '-'].includes(builtinName(node.A_Expr.name)!)
  if ('A_ArrayExpr' in node)
    return (node.A_ArrayExpr.elements ?? []).every((each) => isNoStoredText(each, place))
  if ('CoalesceExpr' in node) return node.CoalesceExpr.args!.every((each) => isNoStoredText(each, place))
  if ('FuncCall' in node) {
    const { funcname, args = [] } = node.FuncCall
    const name = builtinName(funcname)!
    if (name === 'min' || name === 'max' || name === 'generate_series') return isNoStoredText(args[0], place)
    return known.MAKE_TIMES.has(name)
  }
  return known.TIME_TYPE_OIDS.has(fieldAt(node, place.scope)?.column?.type ?? 0)
}
