import { types } from 'node:util'
import { deliveryOf } from '../../values/unfinished.js'
import { isBarePromise } from './queries.js'
import type { Write } from './write.js'

/** A value with more parts than these that are no work is data. */
const MOST_PARTS = 100

/**
 * Follows the promises in a write's value: the value itself, as a generator may give, or its parts, as in
 * `{ id, done }`. It listens before the caller can, and so invalidates before the caller goes on.
 */
export function followParts(value: unknown, write: Write): void {
  if (typeof value !== 'object' || value === null || types.isProxy(value) || ArrayBuffer.isView(value)) return
  const end = (): void => void write.ended()
  if (isBarePromise(value)) return void value.then(end, end)
  let left = MOST_PARTS
  for (const part of partsIn(value)) {
    if (isBarePromise(part)) part.then(end, end)
    else if (Array.isArray(value) && ['query', 'observable'].includes(deliveryOf(part)!))
      return write.lostSight('list')
    else if (--left === 0) return
  }
}

/** It runs no getter. */
function* partsIn(value: object): Generator<unknown> {
  if (types.isMap(value)) return yield* Map.prototype.values.call(value)
  for (const name of Array.isArray(value) ? value.keys() : Object.keys(value))
    yield Object.getOwnPropertyDescriptor(value, name)?.value
}
