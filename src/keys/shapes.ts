// The shape of a key is the types of its arguments, and the names of their fields in order. Keys of different
// shapes are never equal, so an invalidation in a shape that no call has had is most likely a mistake.

import { isSignal } from '../values/kinds.js'
import { fingerprint, isCompound, type Key, type Token } from './key.js'

/** A method with more takes arguments of any shape. */
const MOST_SHAPES = 64
const PRIMITIVES = ['string', 'number', 'undefined', 'boolean', 'bigint', 'object', 'symbol']

/** The shapes of the calls of one method. */
export class Shapes {
  /** A bit for each type of a key that is one token. */
  private singles = 0
  private readonly compounds = new Set<number>()
  /** The numbers of arguments of the calls that ended in `undefined`. */
  private readonly padded = new Set<number>()
  private hasCalls = false

  get isEmpty(): boolean {
    return this.singles === 0 && this.compounds.size === 0
  }

  note(key: Key): void {
    if (!isCompound(key)) this.singles |= bitOf(key)
    else if (this.compounds.size < MOST_SHAPES) this.compounds.add(shapeOf(key))
  }

  noteCall(key: Key, args: readonly unknown[]): void {
    this.note(key)
    this.hasCalls = true
    if (key !== undefined && !(isCompound(key) && key[key.length - 1] === undefined)) return
    const { length } = withoutLast(args, isSignal)
    if (length > 0 && args[length - 1] === undefined && this.padded.size < MOST_SHAPES)
      this.padded.add(length)
  }

  has(key: Key): boolean {
    if (!isCompound(key)) return (this.singles & bitOf(key)) !== 0
    // Whether a key is held as a digest depends on its size.
    return this.compounds.size >= MOST_SHAPES || isDigest(key) || this.compounds.has(shapeOf(key))
  }

  /**
   * The other ways to make the same call: `f(7)` and `f(7, undefined)` mean the same, but have different keys.
   * @param declared Calls with up to this many arguments count, even if this process has seen none.
   * @param isShared Whether other processes make calls too.
   */
  spellingsOf(args: readonly unknown[], declared: number, isShared: boolean): unknown[][] {
    const given = withoutLast(args, isSignal).length
    const least = withoutLast(args, (last) => last === undefined || isSignal(last))
    const lengths = new Set(this.hasCalls || isShared ? [least.length, ...this.padded] : [])
    for (let length = least.length; declared > 0 && length <= declared; length++) lengths.add(length)
    return [...lengths]
      .filter((length) => length >= least.length && length !== given)
      .map((length) => Array.from({ length }, (_, i) => least[i]))
  }
}

function withoutLast(args: readonly unknown[], isLeftOut: (last: unknown) => boolean): readonly unknown[] {
  return args.slice(0, args.findLastIndex((each) => !isLeftOut(each)) + 1)
}

function bitOf(token: Token): number {
  return 1 << PRIMITIVES.indexOf(typeof token)
}

function isMark(token: Token, name: string): boolean {
  return typeof token === 'symbol' && token.description === name
}

/** Visits the values of a key, with the names of those that are fields. It ends at the first list or instance. */
function walk(tokens: readonly Token[], visit: (token: Token, name: Token) => void): void {
  /** For each object that is open, how many of its fields are to come. */
  let open: number[] | undefined
  for (let i = 0; i < tokens.length; i++) {
    while (open?.at(-1) === 0) open.pop()
    if (open?.length) open[open.length - 1]--
    const name = open?.length ? tokens[i++] : undefined
    const token = tokens[i]
    visit(token, name)
    if (typeof token !== 'symbol' || isMark(token, 'scope')) continue
    if (!isMark(token, 'object')) return
    ;(open ??= []).push(tokens[++i] as number)
  }
}

/** A hash of it. */
function shapeOf(tokens: readonly Token[]): number {
  let shape = 0
  walk(tokens, (token, name) => {
    if (name !== undefined) shape = fingerprint(name, shape)
    shape = typeof token === 'symbol' ? fingerprint(token, shape) : (Math.imul(shape, 131) + bitOf(token)) | 0
  })
  return shape
}

export function isDigest(key: Key): boolean {
  return isCompound(key) && isMark(key[0], 'digest')
}

/** The values that a key is made of, without the names of fields and the lengths of lists. */
export function valuesIn(key: Key): Token[] {
  const tokens = [key].flat()
  const values: Token[] = []
  let i = 0
  function read(): void {
    const token = tokens[i++]
    const isObject = isMark(token, 'object')
    if (typeof token !== 'symbol') return void (token == null || values.push(token))
    if (!isObject && !isMark(token, 'array')) return
    for (let left = tokens[i++] as number; left > 0 && i < tokens.length; left--) {
      if (isObject) i++
      read()
    }
  }
  while (i < tokens.length) read()
  return values
}
