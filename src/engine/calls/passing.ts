// Calls that go straight to their target: on a cache that is closed or not enabled, or in a transaction.

import { AsyncResource } from 'node:async_hooks'
import { KeyMap } from '../../keys/key-map.js'
import type { Key } from '../../keys/key.js'
import { callStack, MOST_NESTED_CALLS } from '../../runtime/callbacks.js'
import { chunks, Collector } from '../../runtime/collector.js'
import type { Core } from '../core.js'
import { Call } from '../flights/call.js'
import type { Surroundings } from '../groups/group.js'
import { ABSENT, type Method, type Plan } from '../method.js'
import { NO_KEY } from '../recorder.js'
import { Request } from '../request.js'

/** A call on a closed cache. */
export function passThrough(plan: Plan, args: unknown[]): Promise<unknown> {
  if (callStack.depth >= MOST_NESTED_CALLS) return Promise.resolve().then(() => passThrough(plan, args))
  callStack.depth++
  try {
    return new Promise((resolve) => resolve(plan.invoke?.(args)))
  } finally {
    callStack.depth--
  }
}

/** It is counted, but has no slot, no deadline, and its own signal. */
export function passCounted(core: Core, method: Method, plan: Plan, args: unknown[]): Promise<unknown> {
  const call = new Call(core, method, NO_KEY, plan, undefined)
  const surroundings = plan.batching && core.group?.surroundings()
  const invoke = (): Promise<unknown> =>
    surroundings?.transaction ? passInBatch(method, plan, args, surroundings) : passThrough(plan, args)
  ;(call.step ? call.step.run(invoke) : invoke()).then(
    (value) => call.answer('bypass', value),
    (error: unknown) => call.fail('bypass', error),
  )
  return call.promise
}

interface PassedKey {
  request: Request
  /** Keys go together only if all of these are the same. */
  batch: readonly unknown[]
  context: AsyncResource
  resolve(value: unknown): void
}

const passed = new Collector<PassedKey>((keys) => {
  const batches = new KeyMap<{ key: Key; keys: PassedKey[] }>()
  const ids = new Map<unknown, number>()
  for (const each of keys) {
    const parts = each.batch.map((part) => ids.get(part) ?? ids.set(part, ids.size).size - 1)
    const key = [...parts, ...[each.request.scope].flat()]
    if (!batches.get(key)?.keys.push(each)) batches.add({ key, keys: [each] })
  }
  for (const { keys } of batches.values()) keys[0].context.runInAsyncScope(() => send(keys))
})

/** The keys that one transaction asks for in a tick make one real call, as they would outside it. */
function passInBatch(method: Method, plan: Plan, args: unknown[], where: Surroundings): Promise<unknown> {
  const request = new Request(method, method.keyOrUnique(args), args, plan)
  const batch = [plan.batching, where.transaction, where.sources]
  return new Promise((resolve) =>
    passed.add({ request, batch, context: new AsyncResource('glasscache'), resolve }),
  )
}

function send(all: PassedKey[]): void {
  const { loadMany, maxSize } = all[0].request.plan.batching!
  const byKey = new KeyMap<{ key: Key; callers: PassedKey[] }>()
  const distinct: PassedKey[][] = []
  for (const each of all) {
    const { key } = each.request
    if (byKey.get(key)?.callers.push(each)) continue
    distinct.push([each])
    byKey.add({ key, callers: distinct.at(-1)! })
  }
  for (const chunk of chunks(distinct, maxSize)) {
    const values = loadMany(chunk.map(([{ request }]) => request.args[0]))
    chunk.forEach((callers, place) => {
      const value = values.then((each) => (each[place] === ABSENT ? undefined : each[place]))
      for (const { resolve } of callers) resolve(value)
    })
  }
}
