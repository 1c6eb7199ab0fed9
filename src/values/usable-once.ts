// Finds the part of a result that only one caller can use. It runs on every miss, so it looks at a bounded
// number of values, nearest first, and runs no getter of the data.
import { isObject, kindOf } from './kinds.js'

const MOST_VALUES = 1000
/** The members of a long list are alike, and must not use up the search. */
const MOST_MEMBERS = 100

export interface UsableOnce {
  /** As in "it holds a stream". */
  name: string
  value: object
}

type Members = Record<PropertyKey, unknown>
const getterOf = (Object.prototype as { __lookupGetter__(name: string): unknown }).__lookupGetter__

export function usableOnceIn(root: unknown): UsableOnce | undefined {
  if (!isObject(root)) return undefined
  // No record is kept of what was seen: that would cost more than it saves, and the bound ends a cycle.
  const queue = [root]
  let left = MOST_VALUES
  for (const value of queue) {
    try {
      const { type, isLive } = kindOf(value)
      const name = type === 'plain' || type === 'instance' ? nameOf(value as Members) : undefined
      if (name) return { name, value }
      // The sockets and streams inside a client or a finished request are not for the caller to read.
      if (left <= 0 || isLive) continue
      if (type === 'array' || type === 'map' || type === 'set')
        left -= addMembers(queue, value as Set<unknown>, Math.min(left, MOST_MEMBERS))
      else if (type === 'plain' || type === 'instance') left -= addFields(queue, value as Members, left)
    } catch {
      // A getter or a proxy's trap is no reason to fail the call.
    }
  }
  return undefined
}

function addMembers(queue: object[], collection: Set<unknown>, most: number): number {
  let count = 0
  for (const member of collection.values()) {
    if (isObject(member)) queue.push(member)
    if (++count === most) break
  }
  return count
}

function addFields(queue: object[], value: Members, most: number): number {
  let count = 0
  for (const name in value) {
    const field = getterOf.call(value, name) ? undefined : value[name]
    if (isObject(field)) queue.push(field)
    if (++count === most) break
  }
  return count
}

/** Goes by shape, so that polyfills and other realms count. What is used up already is the same for all. */
function nameOf(value: Members): string | undefined {
  if ('bodyUsed' in value && has(value, 'text') && value.bodyUsed === false) {
    if ('status' in value) return 'a Response'
    return value.body ? 'a Request with a body' : undefined
  }
  if ('pipe' in value && has(value, 'pipe') && has(value, 'on')) {
    const isOpen = has(value, 'read')
      ? !value.readableEnded
      : has(value, 'write') && value.writableEnded === false
    return isOpen ? 'a stream' : undefined
  }
  if (has(value, 'getReader') || has(value, 'getWriter') || has(value, 'releaseLock')) return 'a stream'
  if (!(Symbol.asyncIterator in value || Symbol.iterator in value)) return undefined
  if (has(value, 'next')) return 'an iterator'
  return has(value, 'tee') ? 'a stream' : undefined
}

function has(value: Members, method: string): boolean {
  return method in value && typeof value[method] === 'function'
}
