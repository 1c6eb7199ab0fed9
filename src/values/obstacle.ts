// What a warning says of a part of a value: what it is, where it is, and what would help. The search for it
// runs only for a warning, so the walks that meet obstacles need not keep track of a path.
import type { Converter } from '../options/classes.js'
import type { Classes } from './classes.js'
import { hasHiddenState } from './hidden-state.js'
import { ANONYMOUS, childrenOf, isObject, kindOf } from './kinds.js'
import { natureOf } from './nature.js'

const MOST_SEARCHED = 50_000
const LONGEST_PATH = 160
const IDENTIFIER = /^[\p{L}_$][\p{L}\d_$]*$/u
const MINIFIED = /^[\w$]{1,2}$/
const CONVERTER = 'a converter, as { name, class, encode, decode } in `classes`'

/** A part of a value that cannot be keyed or stored. Its fields are private, so that a log shows no data. */
export class Obstacle extends TypeError {
  #part: unknown
  #root: unknown
  #rootName = ''
  #converter: Converter | undefined

  /** @param part Left out where the value as a whole is the obstacle. */
  constructor(message: string, part?: unknown, options?: ErrorOptions) {
    super(message, options)
    this.#part = part
  }

  get rootName(): string {
    return this.#rootName
  }

  /** Says in which value it was met. */
  within(rootName: string, root: unknown): this {
    this.#rootName = rootName
    this.#root = root
    return this
  }

  /** Says that it was met in converting `instance`, which then stands for it. */
  encodedFrom(instance: object, converter: Converter): this {
    if (this.#part === undefined) return this
    this.#part = instance
    this.#converter ??= converter
    return this
  }

  /** `place` continues the message. `remedy` is what `classes` can do about it, if anything. */
  explain(classes: Classes): { place: string; remedy: string | undefined } {
    const hops = this.#part === undefined ? [] : hopsTo(this.#part, this.#rootName, this.#root)
    const place = placeIn(hops)
    if (this.#converter) {
      const name = `'${this.#converter.name}'`
      return {
        place: `${place}, by way of ${name}`,
        remedy: `Make the \`encode\` of ${name} return plain data`,
      }
    }
    // What lies inside an instance is its class's business, so the nearest one is what needs converting.
    const index = hops.findLastIndex(({ value }) => isObject(value) && kindOf(value).type === 'instance')
    const instance = index < 0 ? this.#part : hops[index].value
    const isInside = index >= 0 && index < hops.length - 1
    const subject = isInside ? `the class of ${pathOf(hops.slice(0, index + 1))}` : 'its class'
    return { place, remedy: classRemedy(instance, classes, subject) }
  }
}

/** What `classes` can do for a value, as the start of a sentence. Listing is offered only where it works. */
export function classRemedy(value: unknown, classes: Classes, subject = 'its class'): string | undefined {
  if (!isObject(value) || kindOf(value).type !== 'instance' || kindOf(value).isLive) return undefined
  return canBeListed(value, classes) ? `List ${subject} in \`classes\`` : `Give ${subject} ${CONVERTER}`
}

/** Whether an instance would be data through and through once its class is listed. */
function canBeListed(instance: object, classes: Classes): boolean {
  const { className } = kindOf(instance)
  // A listed class goes by its name, which must be the same in every process.
  if (classes.lists(instance) || className === ANONYMOUS || MINIFIED.test(className)) return false
  if (classes.prototypes.has(className) || classes.converters.has(className)) return false
  const prototype: unknown = Object.getPrototypeOf(instance)
  const seen = new Set<unknown>([instance])
  try {
    for (const value of seen) {
      if (typeof value === 'function' || typeof value === 'symbol' || seen.size > MOST_SEARCHED) return false
      if (!isObject(value)) continue
      const kind = kindOf(value)
      if (natureOf(value, kind, classes) === 'convertible') continue
      const isListed = Object.getPrototypeOf(value) === prototype || classes.lists(value)
      if (kind.type === 'instance' && (!isListed || hasHiddenState(value))) return false
      const hasFields = kind.type === 'instance' || kind.type === 'plain'
      if (hasFields && Reflect.ownKeys(value).length > Object.keys(value).length) return false
      for (const child of childrenOf(value, kind)) seen.add(child)
    }
    return true
  } catch {
    return false
  }
}

/** The name of an object's class, unless that is minified and would tell a reader nothing. */
function classNameOf(value: object): string {
  const { className } = kindOf(value)
  if (className !== ANONYMOUS && !MINIFIED.test(className)) return className
  const tag: unknown = Reflect.get(value, Symbol.toStringTag)
  if (typeof tag === 'string') return tag
  return className === ANONYMOUS ? ANONYMOUS : 'a class with a minified name'
}

export function instanceName(value: object): string {
  return `an instance of ${classNameOf(value)}`
}

/** As in ` at result.rows[0].price`. Empty if the part cannot be found. */
export function placeOf(part: unknown, rootName: string, root: unknown): string {
  return placeIn(hopsTo(part, rootName, root))
}

interface Hop {
  value: unknown
  /** The way from the previous hop: a name, or a place in a list. */
  text: string
  previous?: Hop
}

function placeIn(hops: Hop[]): string {
  return hops.length > 0 ? `, at ${pathOf(hops)}` : ''
}

function pathOf(hops: Hop[]): string {
  const path = hops.map(({ text }) => text).join('')
  return path.length > LONGEST_PATH
    ? `${path.slice(0, LONGEST_PATH / 2)}…${path.slice(-LONGEST_PATH / 2)}`
    : path
}

/** The shortest way from `root` to `part`, with both of them. */
function hopsTo(part: unknown, rootName: string, root: unknown): Hop[] {
  const queue: Hop[] = [{ value: root, text: rootName }]
  const seen = new Set<unknown>()
  let found = root === part ? queue[0] : undefined
  for (let i = 0; i < queue.length && !found; i++) {
    const previous = queue[i]
    if (!isObject(previous.value) || seen.has(previous.value)) continue
    seen.add(previous.value)
    try {
      for (const [text, value] of membersOf(previous.value)) {
        if (value === part) found = { value, text, previous }
        if (found || queue.push({ value, text, previous }) > MOST_SEARCHED) break
      }
    } catch {
      // A getter that throws hides only its own object.
    }
    if (queue.length > MOST_SEARCHED) break
  }
  const hops: Hop[] = []
  for (; found; found = found.previous) hops.push(found)
  return hops.reverse()
}

function* membersOf(value: object): Generator<[text: string, member: unknown]> {
  const { type } = kindOf(value)
  let index = 0
  if (type === 'array') for (const item of value as unknown[]) yield [`[${index++}]`, item]
  else if (type === 'set') for (const item of value as Set<unknown>) yield [`.values()[${index++}]`, item]
  else if (type === 'map') {
    for (const [key, item] of value as Map<unknown, unknown>) {
      yield [`.keys()[${index}]`, key]
      yield [`.values()[${index++}]`, item]
    }
  } else if (type === 'plain' || type === 'instance') {
    for (const name of Object.keys(value)) {
      const field: unknown = Object.getOwnPropertyDescriptor(value, name)?.value
      yield [stepTo(name), field]
    }
  }
}

/** A field's part of a path. */
export function stepTo(name: string): string {
  return IDENTIFIER.test(name) ? `.${name}` : `[${JSON.stringify(name)}]`
}
