// Results that stand for work still to come. It goes by shape, so that any copy of a library counts.
import { hasMethods } from '../options/rules.js'
import { isThenable } from '../runtime/callbacks.js'
import { isObject, kindOf } from './kinds.js'

/**
 * - `iterable`: each iteration may do the work anew, and it has no other content.
 * - `source`: an async iterable with members of its own, such as a page or a job.
 */
export type Delivery = 'query' | 'observable' | 'stream' | 'webStream' | 'iterator' | 'iterable' | 'source'

const SHOWS_SQL = ['compile', 'getQuery', 'getSql', 'toSQL']
const OVER_A_COLLECTION = /^(Array|Map|Set|String|RegExp String) Iterator$/

/** `undefined` for a finished value. Arrays, Maps and other collections are finished, though iterable. */
export function deliveryOf(value: unknown): Delivery | undefined {
  try {
    if (isThenable(value)) return 'query'
    if (!isObject(value)) return undefined
    // Kysely's builders await `execute`.
    if (hasMethods(value, 'execute') && SHOWS_SQL.some((name) => hasMethods(value, name))) return 'query'
    if (interopNames().some((name) => has(value, name)) || hasMethods(value, 'subscribe', 'pipe'))
      return 'observable'
    if (hasMethods(value, 'on', 'emit', 'pipe') || hasMethods(value, 'on', 'emit', 'write', 'end'))
      return 'stream'
    if (webStreamsOf(value).length > 0) return 'webStream'
    return iterationOf(value)
  } catch {
    // A Proxy that refuses unknown names is none of these.
    return undefined
  }
}

function iterationOf(value: object): Delivery | undefined {
  // `next` is asked for last: a row may have a relation of that name, whose getter starts a query.
  const isAsync = has(value, Symbol.asyncIterator)
  const isIterable = isAsync || has(value, Symbol.iterator)
  if ((isIterable || has(value, 'return')) && has(value, 'next'))
    return OVER_A_COLLECTION.test(String(Reflect.get(value, Symbol.toStringTag))) ? undefined : 'iterator'
  if (isIterable && kindOf(value).type === 'plain' && Object.keys(value).length === 0) return 'iterable'
  return isAsync ? 'source' : undefined
}

/** The names under which an Observable offers itself to other libraries. A polyfill may add the symbol at any time. */
export function interopNames(): PropertyKey[] {
  const { observable } = Symbol as { observable?: symbol }
  return observable ? [observable, '@@observable'] : ['@@observable']
}

/** The stream itself, or both sides of a TransformStream. */
export function webStreamsOf(value: object): object[] {
  if (has(value, 'getReader') || has(value, 'getWriter')) return [value]
  if (!('readable' in value && 'writable' in value)) return []
  const { readable, writable } = value
  return hasMethods(readable, 'getReader') && hasMethods(writable, 'getWriter')
    ? [readable as object, writable as object]
    : []
}

/** A Subject runs whether or not anybody subscribes. One with a `destination`, as from `pipe`, does not. */
export function isSubject(value: unknown): boolean {
  return hasMethods(value, 'next', 'asObservable') && !('destination' in (value as object))
}

/** Names a read's result if it does its work anew for each caller, so that to cache it saves nothing. */
export function rerunnableName(result: unknown): string | undefined {
  const delivery = deliveryOf(result)
  if (delivery === 'observable') return isSubject(result) ? undefined : 'an Observable'
  return delivery === 'query' && !isThenable(result) ? 'a query' : undefined
}

export function rerunnableWarning(name: string): string {
  const how = name === 'a query' ? 'execute it' : 'as with `firstValueFrom`'
  const remedy = `Make the method async and return its value (${how}), or leave it uncached.`
  return `its result is ${name}, which runs anew for each caller, so that a hit saves no work. ${remedy}`
}

function has(value: object, name: PropertyKey): boolean {
  return typeof Reflect.get(value, name) === 'function'
}
