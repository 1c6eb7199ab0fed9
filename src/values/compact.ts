// A piece cut from a string or a buffer keeps the whole of it alive. These give pieces that stand alone.
import { isDeepStrictEqual } from 'node:util'
import { isSharedArrayBuffer } from 'node:util/types'
import { bytesOf, kindOf } from './kinds.js'

/** V8 copies a shorter piece by itself. */
const SHORTEST_SLICE = 13
/** V8 hashes a longer string by its length alone, so its table of names would be slow with many of them. */
const LONGEST_NAME = 16_383
const LONGEST_COPY = 16 * 1024 * 1024

/**
 * An equal string that refers to no other. Making it a property name does that, and equal names are held
 * once. A look-up by the caller's own string also stays a comparison of pointers, unlike with a plain copy.
 * @param copiesLong Whether to copy a string that is too long for that, though others may hold the same one.
 */
export function compactString(text: string, copiesLong = false): string {
  const { length } = text
  if (length < SHORTEST_SLICE) return text
  if (length <= LONGEST_NAME) return Object.keys({ __proto__: null, [text]: 0 })[0]
  return copiesLong && length <= LONGEST_COPY ? ` ${text}`.slice(1) : text
}

/** The view, or a copy of it if it covers under half of its buffer and leaves more than `slack` bytes unused. */
export function compactView(view: ArrayBufferView, slack: number): ArrayBufferView {
  const { buffer, byteLength } = view
  const { type, className } = kindOf(view)
  const isWasteful = buffer.byteLength - byteLength > Math.max(byteLength, slack)
  if (!isWasteful || type !== 'view' || isSharedArrayBuffer(buffer)) return view
  const copy = copyOfView(view, className, true)
  // This finds extra properties, which a copy would lose, without listing every index.
  const isSameRealm = Object.getPrototypeOf(copy) === Object.getPrototypeOf(view)
  return !isSameRealm || isDeepStrictEqual(copy, view) ? copy : view
}

/** @param standsAlone Whether a small Buffer must keep out of Node's pool, which is quicker but shared. */
export function copyOfView(view: ArrayBufferView, className: string, standsAlone = false): ArrayBufferView {
  if (className === 'Buffer' && !standsAlone) return Buffer.from(bytesOf(view))
  const { buffer } = new Uint8Array(bytesOf(view))
  if (className === 'Buffer') return Buffer.from(buffer)
  const View = Reflect.get(globalThis, className) as new (buffer: ArrayBuffer) => ArrayBufferView
  return new View(buffer)
}
