// One walk over a value before it is encoded. It stops at the first thing that would not come back equal,
// and as soon as the value is sure to be too large.
import type { Converter } from '../../options/classes.js'
import { messageOf } from '../../runtime/errors.js'
import type { Classes } from '../../values/classes.js'
import { hasHiddenState } from '../../values/hidden-state.js'
import { kindOf, type Kind } from '../../values/kinds.js'
import { instanceName, Obstacle } from '../../values/obstacle.js'
import { Budget, checkObjects, tooLarge } from './budget.js'
import { MOST_PAYLOAD_BYTES } from './envelope.js'
import type { Conversions } from './rich-format.js'

/** Both formats are written by recursion. This is well within the default stack. */
const MOST_LEVELS = 1000
/** Up to here a rough count will do, as no text is more than a dozen times its rough count. */
const MEASURE_ABOVE = 256 * 1024
/** devalue builds its text piece by piece, at some dozens of bytes of heap for each member and each escape. */
const MOST_RICH_PIECES = MOST_PAYLOAD_BYTES / 8
// eslint-disable-next-line no-control-regex
const ESCAPED = /[\0-\x1f"\\<]/g
const isEnumerable = Object.prototype.propertyIsEnumerable

export interface Format {
  isJson: boolean
  conversions: Conversions | undefined
}

/** Says which format keeps the value, and runs its converters. Throws, saying why, if neither format does. */
export function chooseFormat(value: unknown, classes: Classes): Format {
  const walk = new ValueWalk(classes)
  try {
    walk.visit(value, 0)
  } catch (error) {
    throw error instanceof Obstacle ? error.within('result', value) : error
  }
  if (!walk.isJson && walk.pieces > MOST_RICH_PIECES) throw tooLarge('members and escapes')
  return walk
}

class ValueWalk implements Format {
  isJson = true
  conversions: Conversions | undefined
  pieces = 0
  private objects = 0
  private readonly budget = new Budget()
  private seen: Set<object> | undefined

  constructor(private readonly classes: Classes) {}

  visit(value: unknown, level: number): void {
    if (typeof value === 'string') this.visitString(value)
    else if (typeof value === 'number') this.visitNumber(value)
    else if (typeof value === 'boolean' || value === null) this.budget.spend(3)
    else if (typeof value === 'object') this.visitObject(value, level + 1)
    else if (typeof value === 'bigint') this.visitBigInt(value)
    else if (value === undefined) this.isJson = false
    else throw new Obstacle(`it holds a ${typeof value}`, value)
  }

  private visitString(text: string): void {
    const { budget } = this
    budget.spend(text.length)
    if (budget.spent <= MEASURE_ABOVE) return
    budget.spend(Buffer.byteLength(text) - text.length)
    for (ESCAPED.lastIndex = 0; ESCAPED.test(text); this.pieces++) {
      const character = text[ESCAPED.lastIndex - 1]
      if (character !== '<') budget.spend('"\\\b\t\n\f\r'.includes(character) ? 1 : 5)
    }
  }

  private visitNumber(number: number): void {
    if (!Number.isFinite(number) || Object.is(number, -0)) this.isJson = false
    else if (this.budget.spent > MEASURE_ABOVE) this.budget.spend(String(number).length - 1)
  }

  private visitBigInt(number: bigint): void {
    this.isJson = false
    if (BigInt.asIntN(4 * MOST_PAYLOAD_BYTES, number) !== number) throw tooLarge()
    this.budget.spend(number.toString(16).length)
  }

  private visitObject(value: object, level: number): void {
    const seen = (this.seen ??= new Set())
    if (seen.has(value)) return void (this.isJson = false)
    seen.add(value)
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
    if (kind.type === 'array') this.visitArray(value as unknown[], level)
    else if (kind.type === 'plain' || kind.type === 'instance') this.visitFields(value, kind, level)
    else this.visitBuiltIn(value, kind, level)
    // JSON would call it, even if it is inherited or not enumerable.
    this.isJson &&= typeof (value as { toJSON?: unknown }).toJSON !== 'function'
  }

  private visitConverted(value: object, converter: Converter, level: number): void {
    const conversions = (this.conversions ??= new Map())
    this.isJson = false
    // An entry with no value marks an instance whose data is being walked.
    if (conversions.get(value)) return
    if (conversions.has(value)) throw new Obstacle('it holds a cycle, which `decode` could not close', value)
    conversions.set(value, undefined)
    const { seen } = this
    // What was seen before is walked again, since it may lead back to this instance.
    this.seen = undefined
    try {
      const pair = [converter.name, encode(converter, value)]
      this.visit(pair, level)
      conversions.set(value, pair)
    } catch (error) {
      throw error instanceof Obstacle ? error.encodedFrom(value, converter) : error
    }
    this.seen = seen
  }

  private visitArray(array: unknown[], level: number): void {
    this.addSlots(array.length)
    const hasGaps = array.includes(undefined)
    if (hasGaps) this.isJson = false
    let count = 0
    for (let i = 0; i < array.length; i++) {
      if (hasGaps && !(i in array)) continue
      this.visit(array[i], level)
      count++
    }
    // `Object.keys` would make a string of every index.
    if (Object.values(array).length !== count) throw extraProperties(array, 'Array')
  }

  private visitFields(value: object, kind: Kind, level: number): void {
    if (kind.type === 'instance' || Object.getPrototypeOf(value) === null) this.isJson = false
    const names = Object.keys(value)
    this.addSlots(names.length)
    if (Object.getOwnPropertyNames(value).length > names.length) {
      throw new Obstacle('it holds a property that is not enumerable', value)
    }
    this.budget.spend(3 * names.length)
    for (const name of names) {
      this.visitString(name)
      this.visit((value as Record<string, unknown>)[name], level)
    }
  }

  private checkClass(value: object): void {
    if (hasHiddenState(value))
      throw new Obstacle(`it holds ${instanceName(value)}, with private or native state`, value)
    if (!this.classes.lists(value))
      throw new Obstacle(`it holds ${instanceName(value)}, which is not listed in \`classes\``, value)
  }

  private visitBuiltIn(value: object, { type, className }: Kind, level: number): void {
    const { budget } = this
    this.isJson = false
    // Finding a view's extra properties would mean listing every index.
    if (type !== 'view' && Object.keys(value).length > 0) throw extraProperties(value, className)
    if (type === 'map' || type === 'set') {
      const collection = value as Map<unknown, unknown> | Set<unknown>
      this.addSlots(type === 'map' ? 2 * collection.size : collection.size)
      collection.forEach((item, key) => {
        if (type === 'map') this.visit(key, level)
        this.visit(item, level)
      })
    } else if (type === 'regexp') {
      if ((value as RegExp).lastIndex !== 0)
        throw new Obstacle('it holds a RegExp whose lastIndex is not 0', value)
      budget.regexp((value as RegExp).source)
    } else if (type === 'url') budget.url(String(value))
    else if (type === 'params') budget.params(String(value))
    else if (type === 'date') budget.spend('["Date",""]'.length)
    else budget.spend(((value as ArrayBuffer).byteLength * 4) / 3)
  }

  private addSlots(count: number): void {
    this.pieces += count
    this.budget.slots(count)
  }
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
