// One walk over a value before it is encoded. It stops at the first thing that would not come back equal,
// and as soon as the value is sure to be too large.
import { kindOf, type Kind } from '../../keys/kinds.js'
import { Budget, checkObjects, tooLarge } from './budget.js'
import { MOST_PAYLOAD_BYTES } from './envelope.js'

/** Both formats are written by recursion. This is well within the default stack. */
const MOST_LEVELS = 1000
/** Up to here a rough count will do, as no text is more than a dozen times its rough count. */
const MEASURE_ABOVE = 256 * 1024
/** devalue builds its text piece by piece, at some dozens of bytes of heap for each member and each escape. */
const MOST_RICH_PIECES = MOST_PAYLOAD_BYTES / 8
// eslint-disable-next-line no-control-regex
const ESCAPED = /[\0-\x1f"\\<]/g

/** Says which format keeps the value. Throws, saying why, if neither does. */
export function chooseFormat(value: unknown, listed: ReadonlySet<object>): 'json' | 'rich' {
  const walk = new ValueWalk(listed)
  walk.visit(value, 0)
  if (walk.isJson) return 'json'
  if (walk.pieces > MOST_RICH_PIECES) throw tooLarge('members and escapes')
  return 'rich'
}

class ValueWalk {
  isJson = true
  pieces = 0
  private readonly budget = new Budget()
  private seen: Set<object> | undefined

  constructor(private readonly listed: ReadonlySet<object>) {}

  visit(value: unknown, level: number): void {
    if (typeof value === 'string') this.visitString(value)
    else if (typeof value === 'number') this.visitNumber(value)
    else if (typeof value === 'boolean' || value === null) this.budget.spend(3)
    else if (typeof value === 'object') this.visitObject(value, level + 1)
    else if (typeof value === 'bigint') this.visitBigInt(value)
    else if (value === undefined) this.isJson = false
    else throw new TypeError(`it holds a ${typeof value}`)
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
    checkObjects(seen.add(value).size)
    if (level > MOST_LEVELS) throw new RangeError(`it is more than ${MOST_LEVELS} levels deep`)
    const kind = kindOf(value)
    if (Object.getOwnPropertySymbols(value).some(Object.prototype.propertyIsEnumerable, value)) {
      if (kind.type === 'instance') this.checkClass(value, kind)
      throw new TypeError('it holds a property keyed by a symbol')
    }
    if (kind.type === 'array') this.visitArray(value as unknown[], level)
    else if (kind.type === 'plain' || kind.type === 'instance') this.visitFields(value, kind, level)
    else this.visitBuiltIn(value, kind, level)
    // JSON would call it, even if it is inherited or not enumerable.
    this.isJson &&= typeof (value as { toJSON?: unknown }).toJSON !== 'function'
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
    if (Object.values(array).length !== count) throw extraProperties('Array')
  }

  private visitFields(value: object, kind: Kind, level: number): void {
    if (kind.type === 'instance') this.checkClass(value, kind)
    if (kind.type === 'instance' || Object.getPrototypeOf(value) === null) this.isJson = false
    const names = Object.keys(value)
    this.addSlots(names.length)
    if (Object.getOwnPropertyNames(value).length > names.length) {
      throw new TypeError('it holds a property that is not enumerable')
    }
    this.budget.spend(3 * names.length)
    for (const name of names) {
      this.visitString(name)
      this.visit((value as Record<string, unknown>)[name], level)
    }
  }

  private checkClass(value: object, { className, hasHiddenState }: Kind): void {
    const holds = `it holds an instance of ${className}`
    if (hasHiddenState) throw new TypeError(`${holds}, with private or native state`)
    if (!this.listed.has(Object.getPrototypeOf(value) as object)) {
      throw new TypeError(`${holds}, which is not listed in \`classes\``)
    }
  }

  private visitBuiltIn(value: object, { type, className }: Kind, level: number): void {
    const { budget } = this
    this.isJson = false
    // Finding a view's extra properties would mean listing every index.
    if (type !== 'view' && Object.keys(value).length > 0) throw extraProperties(className)
    if (type === 'map' || type === 'set') {
      const collection = value as Map<unknown, unknown> | Set<unknown>
      this.addSlots(type === 'map' ? 2 * collection.size : collection.size)
      collection.forEach((item, key) => {
        if (type === 'map') this.visit(key, level)
        this.visit(item, level)
      })
    } else if (type === 'regexp') {
      if ((value as RegExp).lastIndex !== 0) throw new TypeError('it holds a RegExp whose lastIndex is not 0')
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

function extraProperties(className: string): TypeError {
  return new TypeError(`it holds ${className} with extra properties`)
}
