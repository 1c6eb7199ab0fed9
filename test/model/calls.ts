// The steps that ask a cache for values.
import { nameOf, type OwnOptions } from './backend.js'
import type { Cache } from './cache.js'
import { SOME_VALUE } from './rules/answers.js'
import { checkTimes } from './rules/lifetime.js'
import type { World } from './world.js'

/** Only a key/value call has tags of its own. */
export function ownOptions({ ttl, ownTags }): OwnOptions {
  return ownTags ? { ttl, tags: ownTags } : { ttl }
}

function begin({ oracle }: World, cache: Cache, what) {
  const call = oracle.callBegan(cache, what)
  call.argument = cache.argument(what.id)
  return call
}

/** Tells the oracle how the calls end: one, or those of a list. */
function follow(world: World, calls: any[], promise: Promise<any>) {
  const { oracle } = world
  const [{ cache, isListed, title }] = calls
  promise.then(
    (result) => {
      if (isListed && result.length !== calls.length) oracle.fail(`${title}: a list of another length`)
      calls.forEach((call, i) => {
        const outcome = cache.nextOutcome()
        const value = isListed ? result[i] : result
        world.log(`${call.title}: ${outcome ?? 'gets'} ${nameOf(value)}`)
        oracle.answered(call, outcome, value)
      })
    },
    (error) => {
      const outcome = cache.nextOutcome()
      world.log(`${title}: ${outcome ?? 'gets'} ${nameOf(error)}`)
      oracle.rejected(calls, outcome, error)
    },
  )
}

export function call(world: World, cache: Cache, step) {
  const { do: kind = 'call', method, id } = step
  const call = begin(world, cache, { kind, method, id })
  if (step.signal) call.controller = new AbortController()
  const args = step.signal ? [call.argument, call.controller.signal] : [call.argument]
  follow(world, [call], cache.front[kind](method, args, ownOptions(step)))
  change(world, call, step.changeTo)
  return call
}

function list(world: World, cache: Cache, kind: string, step, ask: (keys: unknown[]) => Promise<unknown>) {
  const calls = step.ids.map((id) => begin(world, cache, { kind, method: 'tagged', id, isListed: true }))
  follow(world, calls, ask(calls.map(({ argument }) => argument)))
  change(world, calls[0], step.changeTo)
}

/** `has` and `getEntry` have no outcome, and count nothing. */
function describe(world: World, cache: Cache, { do: member, id }) {
  const { oracle } = world
  const call = begin(world, cache, { kind: 'lookUp', method: 'tagged', id })
  call.isUncounted = true
  cache.front.values[member](call.argument).then(
    (found) => {
      world.log(`${call.title}: ${member} ${found?.tier ? `${found.tier} ${nameOf(found.value)}` : found}`)
      if (!found) return oracle.answered(call, 'miss', undefined)
      if (member === 'has') return oracle.answered(call, undefined, SOME_VALUE)
      oracle.answered(call, found.tier === 'local' ? 'local' : 'remote', found.value)
      checkTimes(oracle, call, found)
    },
    (error) => oracle.rejected([call], 'failed', error),
  )
}

/** A caller reuses its argument for another id. A change that is undone leaves the cache nothing to see. */
function change({ oracle }: World, call, id: number | undefined) {
  if (id === undefined || typeof call?.argument !== 'object' || call.argument.id === id) return
  if (id === call.id) return
  call.argument.id = id
  oracle.argumentChanged(call)
}

export const CALL_STEPS = {
  call,
  refresh: call,
  many(world: World, cache: Cache, step) {
    list(world, cache, 'call', step, (keys) => cache.front.many(keys, ownOptions(step)))
  },
  get(world: World, cache: Cache, { id }) {
    const call = begin(world, cache, { kind: 'lookUp', method: 'tagged', id })
    follow(world, [call], cache.front.values.get(call.argument))
  },
  getMany(world: World, cache: Cache, step) {
    list(world, cache, 'lookUp', step, (keys) => cache.front.values.getMany(keys))
  },
  has: describe,
  getEntry: describe,

  /** Counts back from the latest call, whether it has ended or not. */
  reuse(world: World, _cache: Cache, { nth, id }) {
    const { calls } = world.oracle
    change(world, calls.at(-1 - (nth % calls.length)), id)
  },
  async abort(world: World, _cache: Cache, { nth }) {
    await world.settle()
    const calls = world.oracle.pending().filter((call) => call.controller)
    const call = calls[nth % calls.length]
    if (!call) return
    const reason = new Error(`${call.title} aborted`)
    world.oracle.aborted(call, reason)
    call.controller.abort(reason)
  },
}
