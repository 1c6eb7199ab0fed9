// The steps that invalidate or replace entries.
import type { Cache } from './cache.js'
import { ownOptions } from './calls.js'
import { UNUSED_ID } from './settings.js'
import type { World } from './world.js'

const CROWD = 300
/** Enough tags to overflow what the cache remembers of them. */
const FILLER = Array.from({ length: 10_001 }, (_, i) => `filler${i}`)
/** Enough to overflow a tier's retry queue, at a fraction of the cost. */
const MOST_REMOTE_FILLER = 1001

const ofTags = (tags: string[]) => tags.map((tag) => ({ tag }))

function invalidate(world: World, cache: Cache, kind: string, scopes: object[], act: () => Promise<boolean>) {
  const { oracle } = world
  const { errors } = cache
  const { confirm } = oracle.invalidated(cache, kind, scopes)
  world.track(
    act().then(
      (landed) => {
        world.log(`${cache.name} ${kind} resolves ${landed}`)
        if (landed === true) confirm()
        else if (cache.errors === errors) oracle.fail(`${kind} gave ${landed} and reported nothing`)
      },
      (error) => oracle.fail(`${kind} rejected: ${error}`),
    ),
  )
}

function remove(world: World, cache: Cache, { do: kind, method, id }) {
  invalidate(world, cache, kind, [{ method, id }], () => cache.front[kind](method, cache.argument(id)))
}

/** Makes a value for each key, and has `store` hand them to the cache. */
function set(world: World, cache: Cache, step, keys: any[], store: (pairs: any[], own) => Promise<boolean>) {
  const own = ownOptions(step)
  invalidate(world, cache, 'set', keys, () => {
    const answers = keys.map(({ method, id }) => world.backend.produce(method, id, own))
    const settlers = answers.map(({ made }) => world.oracle.valueSet(cache, made))
    const pairs = answers.map(({ made, value }) => [cache.argument(made.id), value])
    const landed = store(pairs, own)
    // The caller reuses its argument.
    if (step.changeTo !== undefined && typeof pairs[0][0] === 'object') pairs[0][0].id = step.changeTo
    landed.then(
      () => settlers.forEach((settle) => settle()),
      () => {},
    )
    return landed
  })
}

export const INVALIDATION_STEPS = {
  delete: remove,
  expire: remove,
  set(world: World, cache: Cache, step) {
    const { method, id } = step
    set(world, cache, step, [{ method, id }], ([[key, value]], own) =>
      cache.front.set(method, key, value, own),
    )
  },
  setMany(world: World, cache: Cache, step) {
    const keys = [...new Set(step.ids)].map((id) => ({ method: 'tagged', id }))
    set(world, cache, step, keys, (pairs, own) => cache.front.values.setMany(pairs, own))
  },
  tags(world: World, cache: Cache, { tags }) {
    invalidate(world, cache, 'tags', ofTags(tags), () => cache.front.channel.invalidate({ tags }))
  },
  flood(world: World, cache: Cache, { tags, size }) {
    const flood = [...tags, ...FILLER.slice(0, cache.tiers.length > 0 ? MOST_REMOTE_FILLER : size)]
    invalidate(world, cache, 'tags', ofTags(tags), () => cache.front.channel.invalidate({ tags: flood }))
  },
  method(world: World, cache: Cache, { method }) {
    const { front } = cache
    invalidate(world, cache, 'method', [{ method }], () =>
      front.channel.invalidate({ method: front.nameOf(method) }),
    )
  },
  all(world: World, cache: Cache) {
    invalidate(world, cache, 'all', [{}], () => cache.front.channel.invalidate())
  },
  clear({ oracle }: World, cache: Cache, { method }) {
    oracle.invalidated(cache, 'clear', [{ method }])
    cache.front.channel.clear(method && cache.front.nameOf(method))
  },
  write(world: World, cache: Cache, step) {
    const { oracle } = world
    let invalidation
    const onWritten = () => (invalidation = oracle.invalidated(cache, 'write', ofTags(step.tags), true))
    const ended = (failed: boolean) => () => {
      if (failed !== step.fails) oracle.fail('a write did not end as its real call did')
      invalidation.bind()
    }
    world.track(cache.front.write(step, onWritten).then(ended(false), ended(true)))
  },
  flush(world: World, cache: Cache) {
    world.track(cache.front.channel.flush())
  },
  /** So many entries under one tag, on so slow a machine, that clearing them away takes several turns. */
  crowd({ time }: World, cache: Cache) {
    time.isSlow = true
    for (let i = 1; i <= CROWD; i++) void cache.front.set('tagged', UNUSED_ID + i, { tags: ['x'] }, {})
  },
}
