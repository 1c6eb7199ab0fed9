// JSON in which a string or an array that begins with a mark stands for what JSON would change. See docs/formats.md.
// It reads and writes rows with Dates several times as fast as devalue's format.
import { decodeWith, type Classes } from '../../values/classes.js'
import { Budget } from './budget.js'
import { malformed, noConverter, stringIn, unlisted } from './envelope.js'

export const MARKS = {
  date: '~d',
  undefined: '~u',
  number: '~n',
  bigint: '~b',
  buffer: '~B',
  url: '~l',
  map: '~m',
  set: '~s',
  bare: '~o',
  instance: '~i',
  converted: '~c',
  reference: '~r',
} as const

const TILDE = 126
const DATE_LETTER = MARKS.date.charCodeAt(1)
const ZERO = 48
/** Inside `for…in`, V8 makes this one free, unlike `Object.hasOwn`. */
const { hasOwnProperty } = Object.prototype

/** Whether a reader would take this string, or an array that begins with it, for something else. */
export function looksMarked(text: string): boolean {
  return text.charCodeAt(0) === TILDE && (text.length === 2 || text.startsWith(MARKS.date))
}

type Fields = Record<string, unknown>

export function readTypedJson(text: string, classes: Classes): unknown {
  return new Reviver(classes, text.includes(`["${MARKS.reference}"`)).revive(JSON.parse(text))
}

/** Changes the parsed JSON in place. */
class Reviver {
  /** In the order in which they begin, by which a reference names them. */
  private readonly objects: unknown[] = []
  private readonly budget = new Budget()

  constructor(
    private readonly classes: Classes,
    private readonly hasReferences: boolean,
  ) {}

  revive(value: unknown): unknown {
    if (typeof value === 'string') return value.charCodeAt(0) === TILDE ? this.text(value) : value
    if (typeof value !== 'object' || value === null) return value
    if (!Array.isArray(value)) return this.fields(this.noted(value as Fields))
    const first: unknown = value[0]
    const isMarked =
      typeof first === 'string' && first.length === 2 && first[0] === '~' && first !== MARKS.undefined
    return isMarked ? this.marked(value) : this.items(this.noted(value), 0)
  }

  private noted<T>(object: T): T {
    if (this.hasReferences) this.objects.push(object)
    return object
  }

  /** For one that begins with a tilde. */
  private text(text: string): unknown {
    if (text.charCodeAt(1) === DATE_LETTER) return this.noted(new Date(timeIn(text)))
    return text === MARKS.undefined ? undefined : text
  }

  private fields(value: Fields): Fields {
    for (const name in value) {
      const field = value[name]
      const mayChange = typeof field === 'string' ? field.charCodeAt(0) === TILDE : typeof field === 'object'
      if (mayChange && hasOwnProperty.call(value, name)) value[name] = this.revive(field)
    }
    return value
  }

  private items(list: unknown[], from: number): unknown[] {
    for (let i = from; i < list.length; i++) if (typeof list[i] !== 'number') list[i] = this.revive(list[i])
    return list
  }

  private marked(list: unknown[]): unknown {
    const [mark, first, second] = list
    switch (mark) {
      case MARKS.number:
        return Number(stringIn(first))
      case MARKS.bigint:
        return bigIntOf(stringIn(first))
      case MARKS.buffer:
        return this.noted(ownBuffer(stringIn(first)))
      case MARKS.url:
        this.budget.url(stringIn(first))
        return this.noted(new URL(first as string))
      case MARKS.map:
        return this.map(list)
      case MARKS.set:
        return this.set(list)
      case MARKS.bare:
        return Object.setPrototypeOf(this.fields(this.noted(fieldsIn(first))), null)
      case MARKS.instance: {
        // The fields first, so that the class's setters do not see them.
        const prototype = this.classes.prototypes.get(first) ?? unlisted()
        return Object.setPrototypeOf(this.fields(this.noted(fieldsIn(second))), prototype)
      }
      case MARKS.converted:
        return this.noted(
          decodeWith(this.classes.converters.get(stringIn(first)) ?? noConverter(stringIn(first)), second),
        )
      case MARKS.reference:
        return (Number.isInteger(first) && this.objects[first as number]) || malformed()
      default:
        return malformed()
    }
  }

  private map(list: unknown[]): Map<unknown, unknown> {
    if (list.length % 2 === 0) malformed()
    const map = this.noted(new Map<unknown, unknown>())
    this.items(list, 1)
    for (let i = 1; i < list.length; i += 2) map.set(list[i], list[i + 1])
    return map
  }

  private set(list: unknown[]): Set<unknown> {
    const set = this.noted(new Set<unknown>())
    this.items(list, 1)
    for (let i = 1; i < list.length; i++) set.add(list[i])
    return set
  }
}

/** Digit by digit, which is quicker than `Number` on a slice. */
function timeIn(text: string): number {
  let time = 0
  for (let i = MARKS.date.length; i < text.length; i++) {
    const digit = text.charCodeAt(i) - ZERO
    if (digit < 0 || digit > 9) return Number(text.slice(MARKS.date.length))
    time = time * 10 + digit
  }
  return time
}

function fieldsIn(value: unknown): Fields {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
    ? (value as Fields)
    : malformed()
}

/** Decimal digits take more than linear time both ways. */
export function bigIntOf(hex: string): bigint {
  return hex[0] === '-' ? -BigInt(`0x${hex.slice(1)}`) : BigInt(`0x${hex}`)
}

/** Not from Node's pool, which it would keep alive. */
function ownBuffer(base64: string): Buffer {
  const buffer = Buffer.alloc(Buffer.byteLength(base64, 'base64'))
  return buffer.write(base64, 'base64') === buffer.length ? buffer : malformed()
}
