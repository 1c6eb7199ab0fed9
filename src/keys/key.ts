import { crypto } from '../runtime/builtins.js'
import { compactString } from '../values/compact.js'

/**
 * One step of a key. Tokens compare with `===`. A symbol is a mark of this module, never a user's,
 * so that no argument can pass for structure.
 */
export type Token = string | number | bigint | boolean | null | undefined | symbol

/** The identity of a call: its only token, or all of them in order. No text is built for a local hit. */
export type Key = Token | readonly Token[]

export function isCompound(key: Key): key is readonly Token[] {
  return typeof key === 'object' && key !== null
}

export function sameKey(a: Key, b: Key): boolean {
  if (!isCompound(a) || !isCompound(b)) return a === b
  if (a.length !== b.length) return false
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false
  return true
}

/**
 * A key that is safe to hold on to. A compound one may be the caller's own argument array, and a string may
 * be cut from a far longer one.
 */
export function keepKey(key: Key): Key {
  return isCompound(key) ? key.map(keepToken) : keepToken(key)
}

function keepToken(token: Token): Token {
  return typeof token === 'string' ? compactString(token) : token
}

/** 162 bits of SHA-256 over the key. Remote keys hold it, so its text is part of the stored format. */
export function digest(key: Key, salt = ''): string {
  const text = isCompound(key) ? key.map(textOf).join() : textOf(key)
  return crypto()
    .hash('sha256', salt + text, 'base64url')
    .slice(0, 27)
}

const NEEDS_NO_ESCAPE = /^[ !#-[\]-~]*$/

function textOf(token: Token): string {
  switch (typeof token) {
    case 'string':
      // Also escapes lone surrogates, which UTF-8 would merge.
      return NEEDS_NO_ESCAPE.test(token) ? `"${token}"` : JSON.stringify(token)
    case 'bigint':
      return `${token.toString(16)}n`
    case 'symbol':
      return `<${token.description}>`
    default:
      return String(token)
  }
}

/** A quick 32-bit hash, for tables in which a collision costs accuracy and never correctness. */
export function fingerprint(key: Key, seed: number): number {
  let state = seed
  if (isCompound(key)) for (const token of key) state = absorb(state, token)
  else state = absorb(state, key)
  state = Math.imul(state ^ (state >>> 16), 0x85ebca6b)
  state = Math.imul(state ^ (state >>> 13), 0xc2b2ae35)
  return state ^ (state >>> 16)
}

function absorb(state: number, token: Token): number {
  if (typeof token === 'number' && (token | 0) === token) return mix(state, token)
  const text = typeof token === 'string' ? token : typeof token === 'symbol' ? token.description! : `${token}`
  for (let i = 0; i < text.length; i++) state = mix(state, text.charCodeAt(i))
  return mix(state, -1)
}

function mix(state: number, word: number): number {
  const product = Math.imul(state ^ word, 0x9e3779b1)
  return (product << 15) | (product >>> 17)
}

const PLAIN_NAME = /^[\w.$:/-]{1,48}$/

/** A subject or method name as it stands in a remote key: short, ASCII, and distinct from any other. */
export function nameInKey(name: string, { colons }: { colons: boolean }): string {
  if (PLAIN_NAME.test(name) && (colons || !name.includes(':'))) return name
  return `${name.replace(/[^\w.$-]/g, '_').slice(0, 20)}~${digest(name)}`
}
