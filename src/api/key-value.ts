import type { Plan } from '../engine/plan.js'
import { callback, invalid, iterable, objectOf } from '../options/rules.js'
import { planOf } from './call-options.js'
import type { CreateCacheOptions, KeyValueCache } from './key-value-types.js'
import { batchPlan } from './load-many.js'
import { checkSet, membersOf, peek } from './members.js'
import { openSingle, singleRules } from './single.js'

const cacheOptions = objectOf(singleRules)
const loader = callback<(key: unknown) => unknown>()
const DESCRIBE: Plan = { describes: true }

/**
 * Makes a key/value cache. A key may be anything that can be an argument of a cached call.
 *
 * @throws TypeError for a wrong option, or a remote tier with no `subject`.
 */
export function createCache<Value = unknown, Key = string>(
  options?: CreateCacheOptions<Value, Key>,
): KeyValueCache<Value, Key>
export function createCache(options?: unknown): unknown {
  const { channel, engine, method } = openSingle(cacheOptions(options ?? {}, 'options'), {
    name: 'get',
    defaultSubject: 'cache',
    showsOwnKeys: true,
    plansEachCall: true,
    planOf: () => ({}),
  })
  const { calls, manyCalls, invalidations } = engine
  const members = membersOf(engine, channel, () => method)

  const get = (key: unknown): Promise<unknown> => calls.call(method, [key])

  function getEntry(key: unknown): Promise<unknown> {
    const entry = peek(engine, method, method.keyOrUnique([key]))
    return entry ? Promise.resolve(entry) : calls.call(method, [key], DESCRIBE)
  }

  function setMany(pairs: unknown, options?: unknown): Promise<boolean> {
    const overrides = planOf(undefined, options)
    // All are checked before any is stored.
    const checked = iterable(pairs, 'pairs').map((pair, index) => {
      if (!Array.isArray(pair) || pair.length !== 2) throw invalid(`pairs[${index}]`, pair, '[key, value]')
      const [key, value] = pair as unknown[]
      return { key: checkSet(method, [key], value), args: [key], value }
    })
    const confirmed = checked.map(({ key, args, value }) =>
      invalidations.set(method, key, args, value, overrides),
    )
    return Promise.all(confirmed).then((results) => results.every(Boolean))
  }

  return {
    channel,
    get,
    getMany: (keys: unknown) => manyCalls.call(method, iterable(keys, 'keys'), method.plan),
    getEntry,
    has: (key: unknown) => getEntry(key).then((entry) => entry !== undefined),
    set: (key: unknown, value: unknown, options?: unknown) => setMany([[key, value]], options),
    setMany,
    delete: (key: unknown) => members.delete(key),
    getOrLoad(key: unknown, load: unknown, options?: unknown) {
      const loadOne = loader(load, 'load')
      return calls.call(
        method,
        [key],
        planOf((args) => loadOne(args[0]), options),
      )
    },
    getOrLoadMany(keys: unknown, loadMany: unknown, options?: unknown) {
      const plan = {
        ...planOf(undefined, options),
        ...batchPlan(engine, loader(loadMany, 'loadMany'), Infinity),
      }
      return manyCalls.call(method, iterable(keys, 'keys'), plan)
    },
  }
}
