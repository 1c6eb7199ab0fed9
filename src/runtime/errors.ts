import { inspect, types } from 'node:util'
import { recogniseCopies } from './copies.js'

const UNREADABLE = 'a value that cannot be read'

/** A real call passed its `timeout`, or a remote operation its `remoteTimeout`. */
export class TimeoutError extends Error {
  override readonly name = 'TimeoutError'
}

recogniseCopies(TimeoutError, 'TimeoutError')

/** Under Jest, Node's own errors come from another realm and fail `instanceof`. */
export function isError(value: unknown): value is Error {
  return value instanceof Error || types.isNativeError(value)
}

// What is thrown may be anything, with getters that throw in turn. These three never do.

/** A low-cardinality name for an error, fit for the `error.type` attribute. */
export function errorType(error: unknown): string {
  try {
    if (!isError(error)) return '_OTHER'
    return error.name === 'Error' ? error.constructor?.name || 'Error' : String(error.name)
  } catch {
    return '_OTHER'
  }
}

export function messageOf(error: unknown): string {
  try {
    return isError(error) ? String(error.message || error.name) : show(error)
  } catch {
    return UNREADABLE
  }
}

/** A short rendering of a value for a message, without the password of any URL in it. */
export function show(value: unknown): string {
  try {
    const text = inspect(value, { depth: 0, maxArrayLength: 8, breakLength: Infinity })
    const safe = text.replace(/\/\/.*@/s, '//***@')
    return safe.length > 120 ? `${safe.slice(0, 119)}…` : safe
  } catch {
    return UNREADABLE
  }
}

export function warn(message: string): void {
  process.emitWarning(message, 'GlasscacheWarning')
}
