import { isMap } from 'node:util/types'
import type { Engine } from '../engine/engine.js'
import type { Method } from '../engine/method.js'
import { ABSENT, type Plan } from '../engine/plan.js'
import { KeyMap } from '../keys/key-map.js'
import { keepKey, type Key } from '../keys/key.js'
import { isThenable } from '../runtime/callbacks.js'
import { chunks } from '../runtime/collector.js'
import { kindOf } from '../values/kinds.js'

/** Values by key. A key that is left out is answered with `undefined`, and not stored. */
export type BatchResult<Key, Value> =
  ReadonlyMap<Key, Value> | (Key extends string | number ? { readonly [key: string]: Value } : never)

/** Loads several keys in one real call. */
export type BatchLoader<Key, Value> = (
  keys: Key[],
) => BatchResult<Key, Value> | PromiseLike<BatchResult<Key, Value>>

/** The plan for calls of one key each that `loadMany` answers together. */
export function batchPlan(
  engine: Engine,
  loadMany: (keys: unknown[]) => unknown,
  maxBatchSize: number,
): Plan {
  async function load(keys: unknown[]): Promise<unknown[]> {
    const [method] = engine.methods.values()
    const asked = new Map(keys.filter(isObject).map((key) => [key, keepKey(method.keyOrUnique([key]))]))
    // A copy, since `loadMany` may sort what it is given.
    const result = await loadMany([...keys])
    const values = isMap(result) ? fromMap(method, result, keys, asked) : fromRecord(method, result, keys)
    // A promise among the values is part of the real call, under its deadline and in its slot.
    if (values.some(isThenable)) await Promise.allSettled(values)
    return values
  }
  async function invokeMany(keys: unknown[]): Promise<unknown[]> {
    const values = (await Promise.all(chunks(keys, maxBatchSize).map(load))).flat()
    return Promise.all(values.map((value) => (value === ABSENT ? undefined : value)))
  }
  return {
    batching: { loadMany: load, maxSize: maxBatchSize },
    invoke: ([key]) => invokeMany([key]).then(([value]) => value),
    invokeMany,
  }
}

/** @param asked What each object stood for when it was asked for. Its caller may have changed it into another key since. */
function fromMap(
  method: Method,
  result: ReadonlyMap<unknown, unknown>,
  keys: unknown[],
  asked: ReadonlyMap<unknown, Key>,
): unknown[] {
  let byContent: ((key: unknown) => unknown) | undefined
  const values = keys.map((key) => {
    if (result.has(key)) return result.get(key)
    if (!isObject(key) && !method.settings.key) return ABSENT
    return (byContent ??= contentMatcher(method, result, keys, asked))(key)
  })
  if (result.size > 0 && values.every((value) => value === ABSENT)) {
    const what = 'loadMany returned a Map with none of the keys that it was given, so nothing was cached'
    method.warnOnce('strangers', `${what}. Key it by values of the same type: 1, '1' and 1n differ.`)
  }
  return values
}

/** A key may come back as an equal one of the backend's making. */
function contentMatcher(
  method: Method,
  result: ReadonlyMap<unknown, unknown>,
  keys: unknown[],
  asked: ReadonlyMap<unknown, Key>,
): (key: unknown) => unknown {
  const askedAs = (key: unknown): Key => (asked.has(key) ? asked.get(key) : method.keyOrUnique([key]))
  const byContent = new KeyMap<{ key: Key; value: unknown }>()
  for (const [own, value] of result) byContent.add({ key: askedAs(own), value })
  const matches = new Map(keys.map((key) => [key, byContent.get(askedAs(key))]))
  const taken = new Set(matches.values())
  return (key) => {
    const own = matches.get(key)
    if (own) return own.value
    // The backend may have read it after its caller changed it. But what answers another key is not for this one.
    const changed = byContent.get(method.keyOrUnique([key]))
    return changed && !taken.has(changed) ? changed.value : ABSENT
  }
}

function fromRecord({ title }: Method, result: unknown, keys: unknown[]): unknown[] {
  if (!isObject(result) || kindOf(result).type !== 'plain') {
    const got = isObject(result) ? kindOf(result).className : result === null ? 'null' : typeof result
    throw new TypeError(
      `glasscache: ${title}: loadMany must return a Map or a record by key, but returned ${got}`,
    )
  }
  if (keys.some(isObject)) {
    throw new TypeError(
      `glasscache: ${title}: loadMany must return a Map, as a record cannot hold object keys`,
    )
  }
  return keys.map((key) => (Object.hasOwn(result, String(key)) ? Reflect.get(result, String(key)) : ABSENT))
}

function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null
}
