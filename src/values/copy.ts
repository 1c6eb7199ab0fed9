import type { Converter } from '../options/classes.js'
import { decodeWith, type Classes } from './classes.js'
import { compactString, copyOfView } from './compact.js'
import { bytesOf, childrenOf, isObject, isSignal, kindOf, type Kind } from './kinds.js'
import { natureOf } from './nature.js'

const MOST_CONSTANT_LEVELS = 64
const LAST_INDEX = 2 ** 32 - 2

export interface CopyRules {
  classes: Classes
  /** Whether instances with methods are copied too: by their converter, or where their fields are all their state. */
  behaviour: boolean
  /** Whether an immutable constant stays itself, as code may compare it by identity. */
  keepConstants?: boolean
  /** Whether the cache will hold the copy, which then must not keep a larger string or buffer alive. */
  isHeld?: boolean
  /** Told of each object that is shared with the original because it cannot be copied, and of its converter's error. */
  onShared?: (value: object, error?: unknown) => void
}

/** A deep copy that keeps prototypes, cycles and shared references. Only converters make it recurse. */
export function deepCopy<T>(root: T, rules: CopyRules): T {
  return isObject(root) ? copyGraph(root, rules, undefined) : root
}

/** @param converted The copies that converters have made. One that is still being made is `undefined`. */
function copyGraph<T>(root: T, rules: CopyRules, converted: Map<object, object | undefined> | undefined): T {
  const { classes, behaviour, isHeld, onShared } = rules
  const shells = new Map<object, object>()
  const constants = rules.keepConstants ? new Map<object, boolean>() : undefined
  const copyOf = (value: unknown): unknown => {
    if (!isObject(value)) return isHeld && typeof value === 'string' ? compactString(value, true) : value
    if (isSignal(value) || (constants && isConstant(value, MOST_CONSTANT_LEVELS, constants))) return value
    let copy = shells.get(value)
    if (copy) return copy
    const kind = kindOf(value)
    const nature = natureOf(value, kind, classes)
    const isCopied = nature !== 'opaque' && (behaviour || !kind.hasBehaviour)
    if (isCopied && nature === 'convertible')
      return convert(value, classes.converterOf(value)!, rules, (converted ??= new Map()))
    if (!isCopied) onShared?.(value)
    shells.set(value, (copy = isCopied ? shellOf(value, kind, rules) : value))
    return copy
  }
  const result = copyOf(root) as T
  // A Map's iterator also visits what is added on the way.
  for (const [original, copy] of shells) if (copy !== original) fill(copy, original, copyOf)
  return result
}

function convert(
  value: object,
  converter: Converter,
  rules: CopyRules,
  converted: Map<object, object | undefined>,
): object {
  let copy = converted.get(value)
  if (copy) return copy
  if (converted.has(value))
    throw new TypeError(`the data from the \`encode\` of '${converter.name}' leads back to it`)
  converted.set(value, undefined)
  try {
    // The data may be the instance's own fields.
    copy = decodeWith(converter, copyGraph(converter.encode(value), rules, converted))
  } catch (error) {
    rules.onShared?.(value, error)
    copy = value
  }
  converted.set(value, copy)
  return copy
}

function shellOf(value: object, kind: Kind, { isHeld }: CopyRules): object {
  switch (kind.type) {
    case 'array':
      return []
    case 'map':
      return new Map()
    case 'set':
      return new Set()
    case 'date':
      return new Date((value as Date).getTime())
    case 'regexp':
      return new RegExp(value as RegExp)
    case 'url':
      return new URL(String(value))
    case 'params':
      return new URLSearchParams(String(value))
    case 'view':
      return copyOfView(value as ArrayBufferView, kind.className, isHeld)
    case 'arrayBuffer':
      return (value as ArrayBuffer).slice(0)
    default:
      return Object.create(Object.getPrototypeOf(value) as object | null) as object
  }
}

function fill(copy: object, original: object, copyOf: (value: unknown) => unknown): void {
  const { type } = kindOf(original)
  if (type === 'map') {
    const map = copy as Map<unknown, unknown>
    for (const [key, item] of original as Map<unknown, unknown>) map.set(copyOf(key), copyOf(item))
  } else if (type === 'set') {
    for (const item of original as Set<unknown>) (copy as Set<unknown>).add(copyOf(item))
  } else if (type === 'array' && isBareList(original as unknown[])) {
    for (const item of original as unknown[]) (copy as unknown[]).push(copyOf(item))
    return
  }
  // A view's keys are its indexes, and Node keeps the state of a URL under symbols in some versions.
  if (type === 'view') return
  const names = type === 'url' || type === 'params' ? Object.keys(original) : Reflect.ownKeys(original)
  for (const name of names) {
    const value = copyOf(Reflect.get(original, name))
    if (Object.prototype.propertyIsEnumerable.call(original, name)) setField(copy, name, value)
    // An array's `length`, or a RegExp's `lastIndex`.
    else if (Object.hasOwn(copy, name)) Reflect.set(copy, name, value)
    else Object.defineProperty(copy, name, { value, writable: true, configurable: true })
  }
}

/** Whether an array has neither holes nor extra properties, found without making a string of each index. */
function isBareList(array: unknown[]): boolean {
  return (
    Object.values(array).length === array.length &&
    !array.includes(undefined) &&
    Object.getOwnPropertySymbols(array).length === 0
  )
}

/** Gives `target` an ordinary property of its own, whatever the name. */
export function setField(target: object, name: string | symbol, value: unknown): void {
  const fields = target as Record<PropertyKey, unknown>
  if (typeof name === 'string' && isIndex(name) && !(LAST_INDEX in target) && !Array.isArray(target)) {
    // V8 would give `{ 1000: x }` room for 1 500 elements. This makes it use a dictionary.
    fields[LAST_INDEX] = undefined
    delete fields[LAST_INDEX]
  }
  // Assignment is quicker, but would run an inherited setter such as `__proto__`.
  if (!(name in target)) fields[name] = value
  else Object.defineProperty(target, name, { value, enumerable: true, writable: true, configurable: true })
}

function isIndex(name: string): boolean {
  return name.charCodeAt(0) <= 0x39 && Number(name) >= 0
}

/** @param known Keeps the work linear where frozen objects are shared, and ends a cycle. */
function isConstant(value: unknown, levels: number, known: Map<object, boolean>): boolean {
  if (typeof value !== 'object' || value === null) return true
  let answer = known.get(value)
  if (answer !== undefined) return answer
  if (levels === 0 || !Object.isFrozen(value)) return false
  known.set(value, false)
  const kind = kindOf(value)
  answer =
    ['plain', 'array', 'instance'].includes(kind.type) &&
    childrenOf(value, kind).every((child) => isConstant(child, levels - 1, known))
  known.set(value, answer)
  return answer
}

/**
 * Whether `original` is still as it was when `deepCopy` made `copy`. Unlike `util.isDeepStrictEqual`, it
 * takes linear time where objects are shared, needs no stack, and minds the order of properties.
 */
export function isUnchanged(original: unknown, copy: unknown): boolean {
  const pairs = new Map<object, object>()
  const pair = (a: unknown, b: unknown): boolean => {
    if (Object.is(a, b)) return true
    if (typeof a !== 'object' || typeof b !== 'object' || a === null || b === null) return false
    if (!pairs.has(a)) pairs.set(a, b)
    return pairs.get(a) === b
  }
  if (!pair(original, copy)) return false
  // A Map's iterator also visits what is added on the way.
  for (const [a, b] of pairs) {
    const [kind, other] = [kindOf(a), kindOf(b)]
    if (kind.type !== other.type || kind.className !== other.className) return false
    const isBinary = kind.type === 'view' || kind.type === 'arrayBuffer'
    if (isBinary && !bytesOf(a as ArrayBuffer).equals(bytesOf(b as ArrayBuffer))) return false
    const [before, now] = [contentOf(b, kind), contentOf(a, kind)]
    if (now.length !== before.length || !now.every((item, index) => pair(item, before[index]))) return false
  }
  return true
}

function contentOf(value: object, { type }: Kind): unknown[] {
  if (type === 'view') return []
  if (type === 'url' || type === 'params') return [String(value)]
  const content = Reflect.ownKeys(value).flatMap((name) => [name, Reflect.get(value, name) as unknown])
  if (type === 'date') return [(value as Date).getTime(), ...content]
  if (type === 'map' || type === 'set') return [...(value as Set<unknown>).entries(), content].flat()
  return type === 'regexp' ? [String(value), ...content] : content
}
