import { isPromise } from 'node:util/types'
import { isThenable } from '../runtime/callbacks.js'

/** What can be known of an object from its prototype. nature.ts adds what its fields and `classes` say. */
export interface Kind {
  type:
    | 'plain'
    | 'array'
    | 'date'
    | 'map'
    | 'set'
    | 'regexp'
    | 'url'
    | 'params'
    | 'view'
    | 'arrayBuffer'
    | 'instance'
  className: string
  /** An instance with methods or accessors, which may read more than its fields. */
  hasBehaviour: boolean
  /** An instance that is part of something running: an emitter, a stream, a timer, a query or a promise. */
  isLive: boolean
}

export const ANONYMOUS = 'an anonymous class'

const VIEW = /^(Buffer|DataView|(Big)?(Int|Uint|Float)\d+(Clamped)?Array)$/
const NATIVE_TYPES = new Map<string, Kind['type']>([
  ['Object', 'plain'],
  ['Array', 'array'],
  ['Date', 'date'],
  ['Map', 'map'],
  ['Set', 'set'],
  ['RegExp', 'regexp'],
  ['ArrayBuffer', 'arrayBuffer'],
])
const NODE_TYPES = new Map<object, Kind['type']>([
  [Buffer.prototype, 'view'],
  [URL.prototype, 'url'],
  [URLSearchParams.prototype, 'params'],
])

const NATIVE = /\{\s*\[native code\]\s*\}\s*$/
/** An instance is live if it has all the methods of one row. */
const LIVE_METHODS = [['on', 'emit'], ['addEventListener'], ['ref', 'unref'], ['then']]

const PLAIN: Kind = {
  type: 'plain',
  className: 'Object',
  hasBehaviour: false,
  isLive: false,
}
const kinds = new WeakMap<object, Kind>()

export function kindOf(value: object): Kind {
  const prototype = Object.getPrototypeOf(value) as object | null
  if (prototype === Object.prototype || prototype === null) return PLAIN
  let kind = kinds.get(prototype)
  if (!kind) kinds.set(prototype, (kind = classify(prototype)))
  return kind
}

function classify(prototype: object): Kind {
  // Fake timers put a subclass in its place.
  if (prototype === Date.prototype) return { ...PLAIN, type: 'date', className: 'Date' }
  const className = ownConstructor(prototype)?.name ?? ''
  const type = NODE_TYPES.get(prototype) ?? nativeType(prototype, className)
  if (type) return { ...PLAIN, type, className }

  const chain = ancestry(prototype)
  // The fast dictionaries of parsers such as `node:querystring` hang from an empty prototype.
  if (chain.every((link) => Reflect.ownKeys(link).length === 0)) return PLAIN
  return {
    type: 'instance',
    className: className || ANONYMOUS,
    hasBehaviour: chain.some((link) => Reflect.ownKeys(link).some((key) => key !== 'constructor')),
    isLive: LIVE_METHODS.some((names) => names.every((name) => chain.some((link) => isMethod(link, name)))),
  }
}

function isMethod(prototype: object, name: string): boolean {
  return typeof Object.getOwnPropertyDescriptor(prototype, name)?.value === 'function'
}

/** Goes by name rather than identity, so that values from another realm (Jest, `node:vm`) count too. */
function nativeType(prototype: object, name: string): Kind['type'] | undefined {
  if (!isNative(prototype)) return undefined
  return VIEW.test(name) ? 'view' : NATIVE_TYPES.get(name)
}

export function isNative(prototype: object): boolean {
  return NATIVE.test(sourceOf(prototype))
}

/** A prototype and those that it inherits from, without `Object.prototype`. */
export function ancestry(prototype: object | null): object[] {
  if (prototype === null || nativeType(prototype, ownConstructor(prototype)?.name ?? '') === 'plain')
    return []
  return [prototype, ...ancestry(Object.getPrototypeOf(prototype) as object | null)]
}

function ownConstructor(prototype: object): { name: string } | undefined {
  const constructor: unknown = Object.getOwnPropertyDescriptor(prototype, 'constructor')?.value
  return typeof constructor === 'function' ? constructor : undefined
}

/** The source text of a prototype's class. */
export function sourceOf(prototype: object): string {
  const constructor = ownConstructor(prototype)
  return constructor ? Function.prototype.toString.call(constructor) : ''
}

/** The bytes that a Buffer, typed array, DataView or ArrayBuffer covers, without copying them. */
export function bytesOf(binary: ArrayBufferView | ArrayBuffer): Buffer {
  return ArrayBuffer.isView(binary)
    ? Buffer.from(binary.buffer, binary.byteOffset, binary.byteLength)
    : Buffer.from(binary)
}

/** The global is a getter, which would run on every hit with an object argument. */
const Signal = AbortSignal

export function isSignal(value: unknown): value is AbortSignal {
  return typeof value === 'object' && value instanceof Signal
}

export function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null
}

/** The values that an object holds directly. */
export function childrenOf(value: object, { type }: Kind): unknown[] {
  if (type === 'map') return [...(value as Map<unknown, unknown>)].flat()
  if (type === 'set') return [...(value as Set<unknown>)]
  return type === 'plain' || type === 'array' || type === 'instance' ? Object.values(value) : []
}

/**
 * Whether a value is a thenable that is not a native promise, such as a query that runs only when awaited.
 * A subclass of Promise counts, since its `then` may do the same. A promise from another realm does not.
 */
export function isLazy(value: unknown): value is PromiseLike<unknown> {
  try {
    if (!isThenable(value)) return false
    const prototype = Object.getPrototypeOf(value) as object | null
    if (!isPromise(value) || prototype === null) return true
    return prototype !== Promise.prototype && !isNative(prototype)
  } catch {
    // A `then` that cannot be read cannot be awaited either.
    return false
  }
}
