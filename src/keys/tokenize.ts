// Flattens arguments into tokens. Every container opens with a mark and its size, so two token lists
// are equal only if the arguments are equal in type, content and order.
import { crypto } from '../runtime/builtins.js'
import type { Converter } from '../options/classes.js'
import type { Classes } from '../values/classes.js'
import { bytesOf, isObject, isSignal, kindOf, type Kind } from '../values/kinds.js'
import { isDescribedByFields, natureOf } from '../values/nature.js'
import { instanceName, Obstacle } from '../values/obstacle.js'
import { classNameInKey } from './class-names.js'
import { digest, type Key, type Token } from './key.js'
import { omittedBy, primitiveFields } from './omitted.js'

/** Text counts by its length, binary data by its bytes, and each member of a container as `MEMBER_BYTES`. */
const MOST_BYTES = 1 << 20
const MEMBER_BYTES = 8
const MOST_LEVELS = 64
/** A larger key is held as its digest, which bounds the memory of an entry. */
const MOST_HELD_TOKENS = 48
const LONGEST_HELD_STRING = 1024

// The descriptions are hashed into remote keys: changing one changes the stored format.
const NAN = Symbol('NaN')
const NEGATIVE_ZERO = Symbol('-0')
const OBJECT = Symbol('object')
const ARRAY = Symbol('array')
const SPARSE = Symbol('sparse')
const BUILT_IN = Symbol('built-in')
const EXTRAS = Symbol('extras')
const FIELDS = Symbol('fields')
const TO_JSON = Symbol('toJSON')
const OMITTED = Symbol('omitted')
const CONVERTED = Symbol('converted')
export const SCOPE = Symbol('scope')
const DIGEST = Symbol('digest')

type Fields = Record<string, unknown>

/** Arguments whose content cannot be seen. The message completes "they hold …". */
export class Unkeyable extends Obstacle {}

/** Whether a value can stand in a key as it is. */
export function isToken(value: unknown): value is Token {
  if (typeof value === 'string') return value.length <= LONGEST_HELD_STRING
  if (typeof value === 'number') return value === 0 ? 1 / value > 0 : value === value
  return value === undefined || value === null || typeof value === 'boolean'
}

export class Tokenizer {
  private readonly tokens: Token[] = []
  private bytes = 0
  private hasLongToken = false
  private isInOmitted = false

  constructor(private readonly classes: Classes) {}

  addScope(scope: unknown): void {
    this.tokens.push(SCOPE)
    try {
      this.add(scope, 0)
    } catch (error) {
      throw error instanceof Unkeyable ? error.within('scope()', scope) : error
    }
  }

  /** @param isOwnKey Whether the only one is what a `key` function returned. */
  addArguments(args: readonly unknown[], isOwnKey: boolean): void {
    let count = args.length
    while (count > 0 && isSignal(args[count - 1])) count--
    let i = 0
    try {
      for (; i < count; i++) this.add(isSignal(args[i]) ? undefined : args[i], 0)
    } catch (error) {
      throw error instanceof Unkeyable ? error.within(isOwnKey ? 'key()' : `args[${i}]`, args[i]) : error
    }
  }

  key(): Key {
    const { tokens } = this
    if (this.hasLongToken || tokens.length > MOST_HELD_TOKENS) return [DIGEST, digest(tokens)]
    return tokens.length === 1 ? tokens[0] : tokens
  }

  private add(value: unknown, level: number): void {
    if (typeof value === 'string') this.spend(value.length)
    if (isToken(value)) this.tokens.push(value)
    else this.addOther(value, level)
  }

  private addOther(value: unknown, level: number): void {
    if (typeof value === 'object') this.addObject(value!, level + 1)
    else if (typeof value === 'number') this.tokens.push(value === 0 ? NEGATIVE_ZERO : NAN)
    else if (typeof value === 'string') this.addLong(value)
    else if (typeof value === 'bigint') this.addBigInt(value)
    else throw new Unkeyable(`a ${typeof value}`, value)
  }

  private addLong(value: string | bigint): void {
    this.hasLongToken = true
    this.tokens.push(value)
  }

  private addBigInt(value: bigint): void {
    if (BigInt.asIntN(128, value) === value) return void this.tokens.push(value)
    const fits = BigInt.asIntN(8 * MOST_BYTES, value) === value
    this.spend(fits ? value.toString(16).length / 2 : Infinity)
    this.addLong(value)
  }

  private addObject(value: object, level: number): void {
    if (level > MOST_LEVELS) throw new Unkeyable(`a cycle, or more than ${MOST_LEVELS} levels`)
    const kind = kindOf(value)
    if (kind.type === 'plain') return this.addFields(OBJECT, value, level)
    if (kind.type === 'array') return this.addArray(value as unknown[], level)
    const converter = this.classes.converterOf(value)
    if (converter) this.addConverted(value, converter, level)
    else if (kind.type === 'instance') this.addInstance(value, kind, level)
    else this.addBuiltIn(value, kind, level)
  }

  private addFields(mark: symbol, value: object, level: number): void {
    if (Object.getOwnPropertySymbols(value).length > 0)
      throw new Unkeyable('a property keyed by a symbol', value)
    const names = Object.getOwnPropertyNames(value)
    // Members are paid for in advance, or a wide cycle would be listed anew on each of its levels.
    this.spend(MEMBER_BYTES * names.length)
    const { tokens } = this
    const sizeAt = tokens.length + 1
    tokens.push(mark, names.length)
    let next = 0
    // Reading a field inside `for…in` needs no look-up. That loop skips non-enumerable ones, which the next takes.
    for (const name in value) {
      if (name !== names[next]) break
      this.addField(name, (value as Fields)[name], level, sizeAt)
      next++
    }
    for (; next < names.length; next++)
      this.addField(names[next], (value as Fields)[names[next]], level, sizeAt)
  }

  private addField(name: string, field: unknown, level: number, sizeAt: number): void {
    if (name === 'signal' && level === 1 && (field === undefined || isSignal(field)))
      return void (this.tokens[sizeAt] as number)--
    this.add(name, level)
    this.add(field, level)
  }

  private addArray(value: unknown[], level: number): void {
    this.spend(MEMBER_BYTES * value.length)
    const keys = Reflect.ownKeys(value)
    // `length` comes after the indexes and before any other property.
    const isDense = keys.length === value.length + 1 && keys[value.length] === 'length'
    if (!isDense) return this.addFields(SPARSE, value, level)
    this.tokens.push(ARRAY, value.length)
    for (const item of value) this.add(item, level)
  }

  private addConverted(value: object, converter: Converter, level: number): void {
    const data = converter.encode(value)
    // A converter that only repeats `toJSON` changes no key, so processes with and without it agree.
    this.tokens.push(isToken(data) && isJsonOf(value, data) ? TO_JSON : CONVERTED, converter.name)
    try {
      this.add(data, level)
    } catch (error) {
      throw error instanceof Unkeyable ? error.encodedFrom(value, converter) : error
    }
  }

  private addInstance(value: object, kind: Kind, level: number): void {
    const { classes, tokens } = this
    if (isDescribedByFields(value, kind, classes)) {
      tokens.push(FIELDS, classNameInKey(value, classes))
      return this.addFields(OBJECT, value, level)
    }
    const { toJSON } = value as { toJSON?: unknown }
    if (typeof toJSON !== 'function') throw new Unkeyable(instanceName(value), value)
    const json: unknown = toJSON.call(value)
    const omitted = this.isInOmitted ? undefined : omittedBy(toJSON as () => unknown, value, json)
    if (omitted) this.addOmitted(omitted, level)
    tokens.push(TO_JSON, classNameInKey(value, classes))
    this.add(json, level)
  }

  /** Adds the data that a `toJSON` left out. What is no data, such as a connection, stays out. */
  private addOmitted(fields: [string, unknown][], level: number): void {
    const { tokens } = this
    // What an omitted field omits in turn is not followed: it may lead back, or on to the whole application.
    this.isInOmitted = true
    for (const [name, field] of fields) {
      const { length } = tokens
      const { hasLongToken } = this
      try {
        tokens.push(OMITTED, name)
        this.add(field, level)
      } catch {
        if (this.bytes > MOST_BYTES) throw new Unkeyable('more than 1 MiB')
        tokens.length = length
        this.hasLongToken = hasLongToken
        if (!isObject(field) || natureOf(field, kindOf(field), this.classes) === 'opaque') continue
        tokens.push(OMITTED, name)
        this.add(primitiveFields(field), level)
      }
    }
    this.isInOmitted = false
  }

  private addBuiltIn(value: object, { type, className }: Kind, level: number): void {
    // Finding a view's extra properties would mean listing every index.
    if (type !== 'view' && Object.keys(value).length > 0) this.addFields(EXTRAS, value, level)
    this.tokens.push(BUILT_IN, className)
    if (type === 'map' || type === 'set') {
      const collection = value as Map<unknown, unknown> | Set<unknown>
      this.spend(MEMBER_BYTES * collection.size)
      this.tokens.push(collection.size)
      collection.forEach((item, key) => {
        if (type === 'map') this.add(key, level)
        this.add(item, level)
      })
    } else if (type === 'view' || type === 'arrayBuffer') {
      const bytes = bytesOf(value as ArrayBuffer)
      this.spend(bytes.length)
      this.tokens.push(crypto().hash('sha256', bytes, 'base64url'))
    } else {
      this.add(type === 'date' ? (value as Date).getTime() : String(value), level)
      if (type === 'regexp') this.add((value as RegExp).lastIndex, level)
    }
  }

  private spend(bytes: number): void {
    this.bytes += bytes
    if (this.bytes > MOST_BYTES) throw new Unkeyable('more than 1 MiB')
  }
}

function isJsonOf(value: object, data: Token): boolean {
  try {
    const { toJSON } = value as { toJSON?: unknown }
    return typeof toJSON === 'function' && toJSON.call(value) === data
  } catch {
    return false
  }
}
