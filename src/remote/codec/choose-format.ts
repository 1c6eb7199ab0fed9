// One walk over a value before it is encoded. It stops at the first thing that would not come back equal,
// and as soon as the value is sure to be too large.
import { sameKey } from '../../keys/key.js'
import type { Converter } from '../../options/classes.js'
import { messageOf } from '../../runtime/errors.js'
import type { Classes } from '../../values/classes.js'
import { hasHiddenState } from '../../values/hidden-state.js'
import { isObject, kindOf, type Kind } from '../../values/kinds.js'
import { instanceName, Obstacle } from '../../values/obstacle.js'
import { Budget, checkObjects, tooLarge } from './budget.js'
import { MOST_PAYLOAD_BYTES } from './envelope.js'
import type { Conversions } from './rich-format.js'
import { SeenObjects } from './seen-objects.js'
import { looksMarked, MARKS } from './typed-json.js'

/** All forms are written by recursion. This is well within the default stack. */
const MOST_LEVELS = 1000
/** Up to here a rough count will do, as no text is more than a dozen times its rough count. */
const MEASURE_ABOVE = 256 * 1024
/** devalue builds its text piece by piece, at some dozens of bytes of heap for each member and each escape. */
const MOST_RICH_PIECES = MOST_PAYLOAD_BYTES / 8
/** A smaller value is quick in any form, and version 0.1.0 can read devalue's. */
const FEWEST_TYPED_PIECES = 64
const UNUSUAL = /[^ !#-;=-[\]-~]/
// eslint-disable-next-line no-control-regex
const ESCAPED = /[\0-\x1f"\\<]/g
const isEnumerable = Object.prototype.propertyIsEnumerable

export interface Format {
  form: 'j' | 't' | 'd'
  /** What the form `t` writes as JSON. */
  typed: unknown
  /** No fewer than the objects and arrays in `typed`. */
  typedObjects: number
  conversions: Conversions | undefined
}

type Fields = Record<string, unknown>

/** Holds the latest walk, emptied. V8 drops the optimized code of a class once no instance of it is alive. */
const latest = new WeakMap<Classes, ValueWalk>()

/** Says which form keeps the value, and runs its converters. Throws, saying why, if none does. */
export function chooseFormat(value: unknown, classes: Classes): Format {
  const walk = new ValueWalk(classes)
  try {
    return formatOf(walk, walk.visit(value, 0))
  } catch (error) {
    throw error instanceof Obstacle ? error.within('result', value) : error
  } finally {
    latest.set(classes, walk.emptied())
  }
}

function formatOf(walk: ValueWalk, typed: unknown): Format {
  // An old library may have given all arrays a `toJSON`.
  const suitsTyped = walk.isTypedJson && walk.pieces >= FEWEST_TYPED_PIECES && !('toJSON' in [])
  const form = walk.isJson ? 'j' : suitsTyped ? 't' : 'd'
  if (form !== 'j' && walk.pieces > MOST_RICH_PIECES) throw tooLarge('members and escapes')
  return { form, typed, typedObjects: walk.objects + walk.marks, conversions: walk.conversions }
}

/** Each `visit` gives its part as typed JSON. Where that is the part itself, nothing is copied. */
class ValueWalk {
  isJson = true
  isTypedJson = true
  conversions: Conversions | undefined
  pieces = 0
  objects = 0
  marks = 0
  private readonly budget = new Budget()
  private seen: SeenObjects | undefined
  /** The names of the last object at each level, and their cost. Rows tend to be alike. */
  private readonly shapes: { names: string[]; cost: number }[] = []

  constructor(private readonly classes: Classes) {}

  visit(value: unknown, level: number): unknown {
    if (typeof value === 'string') {
      // Its length first: to read a character may join a huge string that is held in pieces.
      this.visitString(value)
      if (looksMarked(value)) this.isTypedJson = false
    } else if (typeof value === 'number') return this.visitNumber(value)
    else if (typeof value === 'boolean' || value === null) this.budget.spend(3)
    else if (typeof value === 'object') return this.visitObject(value, level + 1)
    else if (typeof value === 'bigint') return this.visitBigInt(value)
    else if (value === undefined) return this.marked(MARKS.undefined)
    else throw new Obstacle(`it holds a ${typeof value}`, value)
    return value
  }

  /** Lets go of the value. */
  emptied(): this {
    this.conversions = undefined
    this.seen?.clear()
    this.shapes.length = 0
    return this
  }

  private marked(standIn: unknown): unknown {
    this.isJson = false
    this.marks++
    return standIn
  }

  private needsDevalue(): void {
    this.isJson = this.isTypedJson = false
  }

  private visitString(text: string): void {
    const { budget } = this
    budget.spend(text.length + 1)
    if (budget.spent <= MEASURE_ABOVE || !UNUSUAL.test(text)) return
    budget.spend(Buffer.byteLength(text) - text.length)
    for (ESCAPED.lastIndex = 0; ESCAPED.test(text); this.pieces++) {
      const character = text[ESCAPED.lastIndex - 1]
      if (character !== '<') budget.spend('"\\\b\t\n\f\r'.includes(character) ? 1 : 5)
    }
  }

  private visitNumber(number: number): unknown {
    if (Object.is(number, -0)) return this.marked([MARKS.number, '-0'])
    if (!Number.isFinite(number)) return this.marked([MARKS.number, String(number)])
    if (this.budget.spent > MEASURE_ABOVE) this.budget.spend(lengthOf(number) - 1)
    return number
  }

  private visitBigInt(number: bigint): unknown {
    if (BigInt.asIntN(64, number) !== number && BigInt.asIntN(4 * MOST_PAYLOAD_BYTES, number) !== number)
      throw tooLarge()
    const hex = number.toString(16)
    this.budget.spend(hex.length)
    return this.marked([MARKS.bigint, hex])
  }

  private visitObject(value: object, level: number): unknown {
    const place = (this.seen ??= new SeenObjects()).meet(value)
    if (place !== undefined) return this.marked([MARKS.reference, place])
    checkObjects(++this.objects)
    if (level > MOST_LEVELS) throw new RangeError(`it is more than ${MOST_LEVELS} levels deep`)
    const kind = kindOf(value)
    const converter =
      kind.type === 'plain' || kind.type === 'array' ? undefined : this.classes.converterOf(value)
    if (converter) return this.visitConverted(value, converter, level)
    if (kind.type === 'instance') this.checkClass(value)
    const symbols = Object.getOwnPropertySymbols(value)
    // An instance may keep its state under a symbol that is not enumerable.
    if (symbols.length > 0 && (kind.type === 'instance' || symbols.some(isEnumerable, value)))
      throw new Obstacle(`it holds a property keyed by a symbol, ${String(symbols[0])}`, value)
    if (kind.type === 'instance')
      return this.marked([MARKS.instance, kind.className, this.visitFields(value as Fields, level, true)])
    if (kind.type !== 'array' && kind.type !== 'plain') return this.visitBuiltIn(value, kind, level)
    const typed =
      kind.type === 'array'
        ? this.visitArray(value as unknown[], level)
        : this.visitFields(value as Fields, level, false)
    // JSON would call it, even if it is inherited or not enumerable.
    if (typeof (value as { toJSON?: unknown }).toJSON === 'function') this.needsDevalue()
    return Object.getPrototypeOf(value) === null ? this.marked([MARKS.bare, typed]) : typed
  }

  private visitConverted(value: object, converter: Converter, level: number): unknown {
    const conversions = (this.conversions ??= new Map())
    this.isJson = false
    // An entry with no value marks an instance whose data is being walked.
    if (conversions.get(value)) return this.needsDevalue()
    if (conversions.has(value)) throw new Obstacle('it holds a cycle, which `decode` could not close', value)
    conversions.set(value, undefined)
    const { seen } = this
    // What was seen before is walked again, since it may lead back to this instance.
    this.seen = undefined
    try {
      const data = encode(converter, value)
      this.addMembers(2)
      this.visitString(converter.name)
      if (isObject(data)) this.needsDevalue()
      if (this.visit(data, level + 1) !== data) this.needsDevalue()
      conversions.set(value, [converter.name, data])
      this.seen = seen
      return [MARKS.converted, converter.name, data]
    } catch (error) {
      throw error instanceof Obstacle ? error.encodedFrom(value, converter) : error
    }
  }

  private visitArray(array: unknown[], level: number): unknown[] {
    this.addMembers(array.length)
    let typed = array
    let count = 0
    for (let i = 0; i < array.length; i++) {
      const item = array[i]
      if (item === undefined && !(i in array)) {
        this.needsDevalue()
        continue
      }
      const own = this.visit(item, level)
      count++
      if (own === item || !this.isTypedJson) continue
      if (typed === array) typed = array.slice()
      typed[i] = own
    }
    // `Object.keys` would make a string of every index.
    if (Object.values(array).length !== count) throw extraProperties(array, 'Array')
    return typed
  }

  /** @param copies Whether JSON must not see the object itself, as it would call its `toJSON`. */
  private visitFields(value: Fields, level: number, copies: boolean): Fields {
    const names = Object.keys(value)
    this.addMembers(names.length)
    if (Object.getOwnPropertyNames(value).length > names.length) {
      throw new Obstacle('it holds a property that is not enumerable', value)
    }
    this.visitNames(names, level)
    let typed = copies ? { ...value } : value
    for (let i = 0; i < names.length; i++) {
      const name = names[i]
      const field = value[name]
      const own = this.visit(field, level)
      if (own === field || !this.isTypedJson) continue
      if (typed === value) typed = { ...value }
      typed[name] = own
    }
    return typed
  }

  private visitNames(names: string[], level: number): void {
    const { budget } = this
    const last = this.shapes[level]
    if (last !== undefined && sameKey(names, last.names)) return budget.spend(last.cost)
    const before = budget.spent
    budget.spend(2 * names.length)
    for (const name of names) this.visitString(name)
    if (before > MEASURE_ABOVE) this.shapes[level] = { names, cost: budget.spent - before }
  }

  private checkClass(value: object): void {
    if (hasHiddenState(value))
      throw new Obstacle(`it holds ${instanceName(value)}, with private or native state`, value)
    if (!this.classes.lists(value))
      throw new Obstacle(`it holds ${instanceName(value)}, which is not listed in \`classes\``, value)
  }

  private visitBuiltIn(value: object, { type, className }: Kind, level: number): unknown {
    const { budget } = this
    // Finding a view's extra properties would mean listing every index.
    if (type !== 'view' && Object.keys(value).length > 0) throw extraProperties(value, className)
    if (type === 'date') {
      const text = MARKS.date + (value as Date).getTime()
      budget.spend(text.length + 1)
      return this.marked(text)
    }
    if (type === 'map' || type === 'set') {
      const collection = value as Map<unknown, unknown> | Set<unknown>
      const typed: unknown[] = [MARKS[type]]
      this.addMembers(type === 'map' ? 2 * collection.size : collection.size)
      collection.forEach((item, key) => {
        if (type === 'map') typed.push(this.visit(key, level))
        typed.push(this.visit(item, level))
      })
      return this.marked(typed)
    }
    if (type === 'url') {
      const href = String(value)
      budget.url(href)
      return this.marked([MARKS.url, href])
    }
    if (type === 'regexp') {
      if ((value as RegExp).lastIndex !== 0)
        throw new Obstacle('it holds a RegExp whose lastIndex is not 0', value)
      budget.regexp((value as RegExp).source)
    } else if (type === 'params') budget.params(String(value))
    else budget.spend(((value as ArrayBuffer).byteLength * 4) / 3)
    // Its text is made only if this form is written.
    if (Buffer.isBuffer(value)) return this.marked([MARKS.buffer, { toJSON: () => value.toString('base64') }])
    return this.needsDevalue()
  }

  private addMembers(count: number): void {
    this.pieces += count
    this.budget.members(count)
  }
}

/** The length of its text, without making that for a whole number. */
function lengthOf(number: number): number {
  if (!Number.isSafeInteger(number)) return String(number).length
  let length = number < 0 ? 2 : 1
  for (let bound = 10; bound <= Math.abs(number); bound *= 10) length++
  return length
}

function encode(converter: Converter, value: object): unknown {
  try {
    return converter.encode(value)
  } catch (cause) {
    throw new Obstacle(`a converter threw (${messageOf(cause)})`, value, { cause })
  }
}

function extraProperties(value: object, className: string): Obstacle {
  return new Obstacle(`it holds ${className} with extra properties`, value)
}
