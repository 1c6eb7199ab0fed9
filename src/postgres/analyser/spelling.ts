// One spelling for each value, whether it comes from a statement, its result or the stream.
import type { KeyKind } from '../catalog/catalog.js'

const PLAIN_INTEGER = /^(?:0|-?[1-9]\d*)$/
const INTEGER = /^\s*([+-]?\d{1,40})\s*$/
const PLAIN_UUID = /^[\da-f]{8}-[\da-f]{4}-[\da-f]{4}-[\da-f]{4}-[\da-f]{12}$/
const UUID = /^\{?((?:[\da-f]{4}-?){8})\}?$/i
const LONGEST_TEXT = 80

/** Long texts that are alike at both ends share a key, which only costs hits. */
export function keyOfStored(kind: KeyKind, text: string): string {
  if (kind !== 'text' || text.length <= LONGEST_TEXT) return text
  return `${text.slice(0, LONGEST_TEXT / 2)}${text.length}${text.slice(-LONGEST_TEXT / 2)}`
}

/** Gives `undefined` for a spelling that we do not know, which Postgres may still accept. */
export function keyOf(kind: KeyKind, text: string): string | undefined {
  // A lone surrogate reaches the server as U+FFFD.
  if (kind === 'text') return keyOfStored(kind, text.toWellFormed())
  if ((kind === 'integer' ? PLAIN_INTEGER : PLAIN_UUID).test(text)) return text
  const digits = (kind === 'integer' ? INTEGER : UUID).exec(text)?.[1]
  if (digits === undefined) return undefined
  if (kind === 'integer') return String(BigInt(digits))
  return digits
    .replaceAll('-', '')
    .toLowerCase()
    .replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-')
}

const ELEMENT = /(?:"((?:[^"\\]|\\.)*)"|([\w.+-]+))(?:,|\}$)/sy

/** The elements of a flat array, as drivers write it, without its NULLs. Any other form gives `undefined`. */
export function elementsOf(text: string): string[] | undefined {
  if (text === '{}') return []
  if (text[0] !== '{' || text.length > 100_000) return undefined
  const elements: string[] = []
  ELEMENT.lastIndex = 1
  do {
    const match = ELEMENT.exec(text)
    if (!match) return undefined
    const [, quoted, bare] = match
    if (quoted !== undefined) elements.push(quoted.replace(/\\(.)/gs, '$1'))
    else if (bare.toUpperCase() !== 'NULL') elements.push(bare)
  } while (ELEMENT.lastIndex < text.length)
  return elements
}

const CLOCK = /(?<![a-z])(?:now|today|tomorrow|yesterday)(?![a-z])/i

/** Whether it reads the clock if it is taken as a date, or as an array or a range of them. */
export function mayReadClock(text: string): boolean {
  return CLOCK.test(text.replace(/["\\]/g, ''))
}
