// The bytes of layout 1, as docs/formats.md describes them. Later releases must go on reading them.
import { createHash } from 'node:crypto'
import { deserialize, serialize } from 'node:v8'

export const LAYOUT = 1

/** Printable ASCII without a space, and not a digest. LMDB limits the length of a key. */
const PLAIN = /^(?!#)[!-~]{0,200}$/
const TEXT = 0
const SERIALIZED = 1
const KIND_AT = 8
const VALUE_AT = 9

/** An entry's place in the order of use, the time of that use, and its expiry time. */
export type Use = [turn: number, usedAt: number, expires: number]

function part(name: string): string {
  return PLAIN.test(name) ? name : `#${createHash('sha256').update(name, 'utf16le').digest('base64url')}`
}

export function idOf(namespace: string, key: string): string {
  return `${part(namespace)} ${part(key)}`
}

/** Whether an id holds a digest, so that the names it stands for have to be stored. */
export function isDigested(id: string): boolean {
  return id.startsWith('#') || id.includes(' #')
}

export function idsIn(namespace: string): { start: string; end: string } {
  return { start: `${part(namespace)} `, end: `${part(namespace)}!` }
}

/** Text is kept as UTF-8 where that loses nothing. */
export function payloadOf(value: unknown): string | Buffer {
  return typeof value === 'string' && value.isWellFormed() ? value : serialize(value)
}

export function rowOf(payload: string | Buffer, expires: number): Buffer {
  const row = Buffer.allocUnsafe(VALUE_AT + Buffer.byteLength(payload))
  row.writeDoubleLE(expires)
  row[KIND_AT] = typeof payload === 'string' ? TEXT : SERIALIZED
  if (typeof payload === 'string') row.write(payload, VALUE_AT)
  else payload.copy(row, VALUE_AT)
  return row
}

export function expiryIn(row: Buffer): number {
  return row.readDoubleLE(0)
}

/** `row` may be lmdb's reused buffer, so nothing in the result may point into it. */
export function valueIn(row: Buffer): unknown {
  if (row[KIND_AT] === TEXT) return row.toString('utf8', VALUE_AT, row.length)
  return deserialize(Buffer.from(row.subarray(VALUE_AT, row.length)))
}

export function packUse(use: Use): Buffer {
  const bytes = Buffer.allocUnsafe(24)
  use.forEach((number, index) => bytes.writeDoubleLE(number, index * 8))
  return bytes
}

export function unpackUse(bytes: Buffer): Use {
  return [bytes.readDoubleLE(0), bytes.readDoubleLE(8), bytes.readDoubleLE(16)]
}
