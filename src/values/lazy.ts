import { isPromise } from 'node:util/types'
import { isThenable } from '../runtime/callbacks.js'
import { isNative } from './kinds.js'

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
