// Finds the equalities in an expression that has been checked already. All else in it tells nothing.
import type { A_Expr, Node, TypeCast } from 'libpg-query'
import type { KeyKind } from '../catalog/catalog.js'
import { NOTHING, type Condition, type Field, type Value } from './model.js'
import type { Place } from './reading.js'
import { fieldAt } from './scope.js'
import { elementsOf, keyOf } from './spelling.js'
import { builtinName, itemsOf } from './syntax.js'

const KINDS = new Map<string | undefined, KeyKind>([
  ['int2', 'integer'],
  ['int4', 'integer'],
  ['int8', 'integer'],
  ['text', 'text'],
  ['varchar', 'text'],
  ['uuid', 'uuid'],
])

/** Whether it leaves a value of that kind as it is. A length would cut a text short. */
function keeps({ typeName }: TypeCast, kind: KeyKind, isArray: boolean, place: Place): boolean {
  const name = builtinName(typeName!.names)
  const isPlain = !typeName!.typmods && !place.reading.catalog.types.has(name!)
  return isPlain && KINDS.get(name) === kind && (typeName!.arrayBounds !== undefined) === isArray
}

/** The field that an expression is, if rows can be named by it. */
export function keyFieldAt(node: Node | undefined, place: Place): Field | undefined {
  if (node && 'TypeCast' in node) {
    const field = keyFieldAt(node.TypeCast.arg, place)
    return field && keeps(node.TypeCast, field.column!.keyKind!, false, place) ? field : undefined
  }
  const field = fieldAt(node, place.scope)
  return field?.column?.keyKind && field
}

/** The literals and parameters that an operand is made of, if it has nothing else but casts that keep them. */
export function constantsIn(
  node: Node,
  kind: KeyKind,
  isArray: boolean,
  place: Place,
): Constant[] | undefined {
  if ('A_Const' in node || 'ParamRef' in node) return [{ node, isArray }]
  if ('TypeCast' in node && keeps(node.TypeCast, kind, isArray, place))
    return constantsIn(node.TypeCast.arg!, kind, isArray, place)
  if (!isArray || !('A_ArrayExpr' in node)) return undefined
  return allOf(node.A_ArrayExpr.elements ?? [], (element) => constantsIn(element, kind, false, place))
}

export interface Constant {
  node: Extract<Node, { A_Const: unknown } | { ParamRef: unknown }>
  isArray: boolean
}

function allOf<T, U>(items: readonly T[], each: (item: T) => U[] | undefined): U[] | undefined {
  const lists = items.map(each)
  return lists.includes(undefined) ? undefined : lists.flatMap((list) => list!)
}

function valuesOfConstant({ node, isArray }: Constant, kind: KeyKind, place: Place): Value[] | undefined {
  if ('ParamRef' in node) {
    const parameter = place.reading.parameters.get(node.ParamRef.number!)
    return parameter && [{ from: 'parameter', parameter, isArray }]
  }
  const { isnull, sval, ival, fval } = node.A_Const
  if (isnull) return []
  const number = kind === 'integer' ? (ival ? String(ival.ival ?? 0) : fval?.fval) : undefined
  const text = sval ? (sval.sval ?? '') : number
  // What a backslash means depends on a setting.
  if (text === undefined || text.includes('\\')) return undefined
  const texts = isArray ? elementsOf(text) : [text]
  return (
    texts &&
    allOf(texts, (each): Value[] | undefined => {
      const key = keyOf(kind, each)
      return key === undefined ? undefined : [{ from: 'text', key }]
    })
  )
}

export function valuesOf(node: Node, kind: KeyKind, isArray: boolean, place: Place): Value[] | undefined {
  const constants = constantsIn(node, kind, isArray, place)
  return constants && allOf(constants, (constant) => valuesOfConstant(constant, kind, place))
}

export function sameIfAlike(a: Field, b: Field): Condition {
  return a.column?.keyKind && a.column.keyKind === b.column?.keyKind ? { kind: 'same', a, b } : NOTHING
}

function among(field: Field | undefined, operands: Node[], isArray: boolean, place: Place): Condition {
  const values = field && allOf(operands, (each) => valuesOf(each, field.column!.keyKind!, isArray, place))
  return values ? { kind: 'among', field, values } : NOTHING
}

function equality(left: Node, right: Node, place: Place): Condition {
  if ('RowExpr' in left && 'RowExpr' in right) {
    const [lefts = [], rights = []] = [left.RowExpr.args, right.RowExpr.args]
    // A star would shift the others. In a nested row, NULL equals NULL.
    const isFlat = [...lefts, ...rights].every(
      (each) => keyFieldAt(each, place) || 'ParamRef' in each || 'A_Const' in each,
    )
    if (!isFlat || lefts.length !== rights.length) return NOTHING
    return { kind: 'all', parts: lefts.map((each, index) => equality(each, rights[index], place)) }
  }
  const [a, b] = [keyFieldAt(left, place), keyFieldAt(right, place)]
  return a && b ? sameIfAlike(a, b) : among(a ?? b, [a ? right : left], false, place)
}

function comparison({ kind, name, lexpr, rexpr }: A_Expr, place: Place): Condition {
  if (builtinName(name) !== '=' || !lexpr || !rexpr) return NOTHING
  if (kind === 'AEXPR_OP') return equality(lexpr, rexpr, place)
  if (kind === 'AEXPR_OP_ANY') return among(keyFieldAt(lexpr, place), [rexpr], true, place)
  if (kind !== 'AEXPR_IN') return NOTHING
  // The items are given one type, so each of them must keep the rules of the column's.
  if (!('RowExpr' in lexpr)) return among(keyFieldAt(lexpr, place), itemsOf(rexpr), false, place)
  return { kind: 'any', parts: itemsOf(rexpr).map((item) => equality(lexpr, item, place)) }
}

/** Below this many ORs nothing is looked for, as the work doubles with each. */
const DEEPEST = 4

export function conditionOf(node: Node | undefined, place: Place, depth = 0): Condition {
  if (node && 'A_Expr' in node) return comparison(node.A_Expr, place)
  if (!node || !('BoolExpr' in node)) return NOTHING
  const { boolop, args = [] } = node.BoolExpr
  if (boolop === 'AND_EXPR') return { kind: 'all', parts: args.map((arg) => conditionOf(arg, place, depth)) }
  if (boolop !== 'OR_EXPR' || depth === DEEPEST) return NOTHING
  return { kind: 'any', parts: args.map((arg) => conditionOf(arg, place, depth + 1)) }
}
