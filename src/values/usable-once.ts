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
  const search = new Search(root)
  for (const value of search.queue) {
    try {
      const name = search.visit(value)
      if (name) return { name, value }
    } catch {
      // A getter or a proxy's trap is no reason to fail the call.
    }
  }
  return undefined
}

class Search {
  /** No record is kept of what was seen: that would cost more than it saves, and the bound ends a cycle. */
  readonly queue: object[]
  private left = MOST_VALUES

  constructor(root: object) {
    this.queue = [root]
  }

  /** Names the value if it can be used only once, and else queues what it holds. */
  visit(value: object): string | undefined {
    const { type, isLive } = kindOf(value)
    if (type === 'plain')
      return this.addFields(value as Members) || Symbol.asyncIterator in value
        ? nameOf(value as Members)
        : undefined
    if (type === 'array' || type === 'map' || type === 'set') this.addMembers(value as Set<unknown>)
    if (type !== 'instance') return undefined
    // The sockets and streams inside a client or a finished request are not for the caller to read.
    if (!isLive) this.addFields(value as Members)
    return nameOf(value as Members)
  }

  private addMembers(collection: Set<unknown>): void {
    const end = Math.max(0, this.left - MOST_MEMBERS)
    for (const member of collection.values()) {
      if (this.left === end) break
      this.left--
      if (isObject(member)) this.queue.push(member)
    }
  }

  /** Returns whether one is a function. A plain object without any is just data. */
  private addFields(value: Members): boolean {
    let hasFunction = false
    if (this.left === 0) return false
    for (const name in value) {
      const field = getterOf.call(value, name) ? undefined : value[name]
      if (isObject(field)) this.queue.push(field)
      else if (typeof field === 'function') hasFunction = true
      if (--this.left === 0) break
    }
    return hasFunction
  }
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
  if (has(value, 'tee')) return 'a stream'
  // It may be a cursor, whose iterators all share one position.
  return Symbol.asyncIterator in value && !has(value, 'pipe') ? 'an async iterable' : undefined
}

function has(value: Members, method: string): boolean {
  return method in value && typeof value[method] === 'function'
}
