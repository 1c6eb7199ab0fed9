// devalue's format, for values that JSON would change. See docs/formats.md.
//
// An instance is written as a plain object with one more property, which names its class. A devalue reviver
// runs only once its fields are complete, so it could not close a cycle that passes through the instance.
// One that has a converter does use a reviver, and no cycle may pass through it.
import { types } from 'node:util'
import { defaultParseOperations, parse, stringify, type ParseOptions, type StringifyOptions } from 'devalue'
import { decodeWith, type Classes } from '../../values/classes.js'
import { setField } from '../../values/copy.js'
import { bytesOf, kindOf } from '../../values/kinds.js'
import { Budget } from './budget.js'
import { malformed, noConverter, stringIn, unlisted } from './envelope.js'
import { bigIntOf } from './typed-json.js'

/** Alone, the property that names a class. As a prefix, it escapes itself and `__proto__`, which devalue refuses. */
const MARK = '~'
const LONE_SURROGATE = /\p{Surrogate}/gu

/** For each instance that has a converter: that converter's name, and the data that it gave. */
export type Conversions = Map<unknown, unknown[] | undefined>

const reducers = {
  BigInt: (value: unknown) => typeof value === 'bigint' && value.toString(16),
  Buffer: (value: unknown) => Buffer.isBuffer(value) && ownBytes(value),
}

const writing: StringifyOptions = {
  operations: {
    isThenable: () => false,
    tagOf(value: object) {
      const { type, className } = kindOf(value)
      return type === 'instance' ? 'Object' : className
    },
    viewInfo(view: Uint8Array) {
      const { byteLength, length } = view
      return { buffer: ownBytes(view), byteOffset: 0, byteLength, length, bufferByteLength: byteLength }
    },
    shapeOf(value: object) {
      const keys = Object.keys(value).map((key) =>
        key[0] === MARK || key === '__proto__' ? MARK + key : key,
      )
      // Last, so that a reader sets the fields before the class's setters can see them.
      if (kindOf(value).type === 'instance') keys.push(MARK)
      return { kind: Object.getPrototypeOf(value) === null ? 'null-proto' : 'plain', keys }
    },
    get(value: Record<string | number, unknown>, key: string | number) {
      if (typeof key === 'number' || key[0] !== MARK) return value[key]
      return key === MARK ? kindOf(value).className : value[key.slice(1)]
    },
  },
}

/** The memory around a view may be another's, such as the rest of Node's Buffer pool. */
function ownBytes(view: ArrayBufferView): ArrayBuffer {
  return new Uint8Array(bytesOf(view)).buffer
}

export function writeRich(value: unknown, conversions: Conversions | undefined): string {
  const all = conversions ? { Converted: (item: unknown) => conversions.get(item), ...reducers } : reducers
  const text = stringify(value, all, writing)
  return text.isWellFormed()
    ? text
    : text.replace(LONE_SURROGATE, (unit) => JSON.stringify(unit).slice(1, -1))
}

export function richReader({ prototypes, converters }: Classes): (text: string) => unknown {
  const budget = new Budget()
  // Many views can lie over one buffer, and `results: 'cloned'` would copy it for each.
  const counted = <View extends ArrayBufferView>(view: View): View => {
    budget.spend(view.byteLength)
    return view
  }
  const revivers = {
    Converted(pair: unknown) {
      if (!Array.isArray(pair) || pair.length !== 2) malformed()
      const name = stringIn(pair[0])
      return decodeWith(converters.get(name) ?? noConverter(name), pair[1])
    },
    BigInt(hex: unknown) {
      const digits = stringIn(hex)
      budget.spend(digits.length)
      return bigIntOf(digits)
    },
    Buffer: (bytes: unknown) => (types.isArrayBuffer(bytes) ? counted(Buffer.from(bytes)) : malformed()),
  }
  const reading: ParseOptions = {
    operations: {
      box: malformed,
      fromViewInfo: (...info) => counted(defaultParseOperations.fromViewInfo(...info)),
      fromISOString: (iso) => new Date(stringIn(iso)),
      fromRegExpInfo(source, flags = '') {
        budget.regexp(stringIn(source))
        return new RegExp(source, stringIn(flags))
      },
      fromStringValue(tag, content) {
        if (tag === 'URL') budget.url(stringIn(content))
        else if (tag === 'URLSearchParams') budget.params(stringIn(content))
        else malformed()
        return defaultParseOperations.fromStringValue(tag, content)
      },
      createSparseArray(length) {
        budget.members(length)
        return defaultParseOperations.createSparseArray(length)
      },
      set(target: Record<string | number, unknown>, key, value) {
        if (typeof key === 'number') target[key] = value
        else if (key !== MARK) setField(target, key[0] === MARK ? key.slice(1) : key, value)
        else Object.setPrototypeOf(target, prototypes.get(value) ?? unlisted())
      },
    },
  }
  return (text) => {
    budget.spent = 0
    return parse(text, revivers, reading) as unknown
  }
}
