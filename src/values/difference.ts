// Compares two results as data. It keeps its own stack, so that depth is no limit.
import { isDeepStrictEqual, types } from 'node:util'
import { isError } from '../runtime/errors.js'
import type { Classes } from './classes.js'
import { hasHiddenState } from './hidden-state.js'
import { bytesOf, isObject, kindOf } from './kinds.js'
import { stepTo } from './obstacle.js'

/** A `toJSON` that makes new instances without end is stopped here. */
const MOST_NESTED_CONVERSIONS = 100_000
/** In a larger Set or Map, objects are paired by their order alone. */
const MOST_REORDERED = 200

interface Pair {
  a: unknown
  b: unknown
  /** The way from its parent: a field's name, or else as it is written. */
  step: PropertyKey | { text: string }
  parent: Pair | undefined
  conversions: number
}
type Part = [step: Pair['step'], a: unknown, b: unknown]
type Fields = Record<PropertyKey, unknown>

const MISSING = Symbol('missing')
const IN_PLACE = { text: '' }

/**
 * The path of the first difference, as in `result.rows[0].name`, or `undefined` if there is none.
 * An instance counts as what its converter or `toJSON` gives. Throws what a getter or a converter throws.
 */
export function firstDifference(a: unknown, b: unknown, classes: Classes): string | undefined {
  const stack: Pair[] = [{ a, b, step: { text: 'result' }, parent: undefined, conversions: 0 }]
  const met = new Map<object, Set<object>>()
  for (let pair = stack.pop(); pair; pair = stack.pop()) {
    const { a, b } = pair
    // Each call makes its own closures, and they are no data.
    if (Object.is(a, b) || (typeof a === 'function' && typeof b === 'function')) continue
    if (!isObject(a) || !isObject(b)) return pathOf(pair)
    if (met.get(a)?.has(b)) continue
    met.set(a, (met.get(a) ?? new Set<object>()).add(b))
    const parts = partsOf(a, b, classes)
    if (!parts) return pathOf(pair)
    for (const [step, a, b] of parts.reverse()) {
      const conversions = pair.conversions + (step === IN_PLACE ? 1 : 0)
      if (conversions > MOST_NESTED_CONVERSIONS) throw new RangeError('glasscache: a result has no end')
      stack.push({ a, b, step, parent: pair, conversions })
    }
  }
  return undefined
}

/** What is left to compare, or `undefined` if the two differ themselves. */
function partsOf(a: object, b: object, classes: Classes): Part[] | undefined {
  const { type, className } = kindOf(a)
  if (type !== kindOf(b).type || className !== kindOf(b).className) return undefined
  const converter = type === 'plain' || type === 'array' ? undefined : classes.converterOf(a)
  if (converter) return [[IN_PLACE, converter.encode(a), converter.encode(b)]]
  // These come ahead of `toJSON`, which may say less than they hold.
  if (ArrayBuffer.isView(a) || types.isAnyArrayBuffer(a))
    return bytesOf(a as ArrayBuffer).equals(bytesOf(b as ArrayBuffer)) ? [] : undefined
  if (type === 'url' || type === 'params') return String(a) === String(b) ? [] : undefined
  const content = contentOf(a, b)
  const json = type === 'instance' && classes.lists(a) && !hasHiddenState(a) ? undefined : jsonOf(a, b, type)
  if (json && type === 'instance') return [...content, json]
  return [...content, ...fieldsOf(a as Fields, b as Fields, type === 'plain'), ...(json ? [json] : [])]
}

/** What built-in objects, and their subclasses, hold outside their fields. */
function contentOf(a: object, b: object): Part[] {
  if (types.isDate(a) && types.isDate(b)) return [[IN_PLACE, a.getTime(), b.getTime()]]
  if (types.isRegExp(a)) return [[IN_PLACE, String(a), String(b)]]
  if (types.isBoxedPrimitive(a)) return [[IN_PLACE, a.valueOf(), b.valueOf()]]
  if (Array.isArray(a) && Array.isArray(b)) return [['length', a.length, b.length]]
  if (isError(a) && isError(b)) return (['name', 'message', 'cause'] as const).map((at) => [at, a[at], b[at]])
  const isCollection = (types.isMap(a) && types.isMap(b)) || (types.isSet(a) && types.isSet(b))
  return isCollection ? membersOf(a as Set<unknown>, b as Set<unknown>) : []
}

function jsonOf(a: { toJSON?: unknown }, b: { toJSON?: unknown }, type: string): Part | undefined {
  if (type !== 'instance' && type !== 'plain') return undefined
  if (typeof a.toJSON !== 'function' || typeof b.toJSON !== 'function') return undefined
  try {
    const json: Part = [IN_PLACE, a.toJSON(), b.toJSON()]
    return json[1] === a ? undefined : json
  } catch {
    // As for models that refer to each other. Their fields are all that is left.
    return undefined
  }
}

/** An instance's symbols are its library's bookkeeping. */
function fieldsOf(a: Fields, b: Fields, withSymbols: boolean): Part[] {
  const has = (value: object, name: PropertyKey): boolean =>
    Object.prototype.propertyIsEnumerable.call(value, name)
  const namesOf = (value: object): PropertyKey[] =>
    withSymbols ? Reflect.ownKeys(value).filter((name) => has(value, name)) : Object.keys(value)
  const isList = Array.isArray(a)
  return [...namesOf(a), ...namesOf(b).filter((name) => !has(a, name))].map((name) => [
    isList && /^\d+$/.test(String(name)) ? Number(name) : name,
    has(a, name) ? a[name] : MISSING,
    has(b, name) ? b[name] : MISSING,
  ])
}

/** Pairs the members of two Maps or Sets, whatever their order. */
function membersOf(a: Set<unknown>, b: Set<unknown>): Part[] {
  if (a.size !== b.size) return [['size', a.size, b.size]]
  const theirs = new Map(b.entries())
  const unpaired = [...theirs.keys()].filter((key) => !a.has(key))
  let next = 0
  return [...a.entries()].flatMap(([key, value], index): Part[] => {
    let other = key
    if (!theirs.has(key)) {
      const found =
        a.size > MOST_REORDERED ? -1 : unpaired.findIndex((it, at) => at >= next && isAlike(key, it))
      if (found > next) unpaired.splice(next, 0, ...unpaired.splice(found, 1))
      other = unpaired[next++]
    }
    const values: Part = [{ text: `.values()[${index}]` }, value, theirs.get(other)]
    return types.isMap(a) ? [[{ text: `.keys()[${index}]` }, key, other], values] : [values]
  })
}

function isAlike(a: unknown, b: unknown): boolean {
  try {
    return isDeepStrictEqual(a, b)
  } catch {
    return false
  }
}

function pathOf(end: Pair): string {
  const steps: string[] = []
  for (let pair: Pair | undefined = end; pair; pair = pair.parent) {
    const { step } = pair
    steps.push(isObject(step) ? step.text : typeof step === 'string' ? stepTo(step) : `[${String(step)}]`)
  }
  return steps.reverse().join('')
}
