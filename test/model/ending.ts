// How every schedule ends: the faults stop, and then whatever the tiers still hold is brought out and judged.
import { Cache } from './cache.js'
import { call } from './calls.js'
import { checkCounters } from './rules/counters.js'
import { IDS, METHODS, REMOTE_TIMEOUT, UNUSED_ID } from './settings.js'
import type { World } from './world.js'

const LONGEST_RECOVERY = 10_000
const PROBE = { method: 'tagged', id: UNUSED_ID }
const KEYS = METHODS.flatMap((method) => IDS.map((id) => ({ method, id })))

/** Ends every fault. The caches must then finish all that they were asked, and recover by themselves. */
export async function heal(world: World) {
  const { backend, caches } = world
  world.trace.push('heal')
  await world.settle()
  for (const store of world.stores) store.mend('quick')
  for (const cache of caches) {
    cache.isLinkSlow = false
    cache.coordinator?.connection.mend()
  }
  backend.pace = 'quick'
  backend.releaseAll()
  if (!world.schedule.landLast) await thawAll(world)
  await world.deliver(Infinity)
  // A list rejects with its first failure, while its other keys may still wait for a silent store.
  if (world.oracle.trouble > 0 && caches.some(({ hasLists }) => hasLists))
    await world.run(REMOTE_TIMEOUT * (world.stores.length + 1))

  // The second flush retries what was still under way, and bound to fail, during the first.
  for (let flushes = 0; flushes < 2; flushes++) {
    for (const { front } of caches) world.track(front.channel.flush())
    await finish(world)
  }
  await thawAll(world)
  world.oracle.healed()
}

/** Asks for every key with the backend down: in a newcomer on the same stores, and then in each cache. */
export async function audit(world: World) {
  const { oracle, backend, schedule, steps } = world
  const veterans = [...world.caches]
  const keys = KEYS.filter(({ method, id }) =>
    steps.some(
      (it) =>
        (it.method ?? 'tagged') === method && (it.id === id || it.changeTo === id || it.ids?.includes(id)),
    ),
  )
  world.trace.push('audit')
  backend.fails = false
  call(world, veterans[0], PROBE)
  await world.settle()
  backend.fails = true

  if (world.stores.length > 0) {
    const { ttl } = schedule.options
    const newcomer = new Cache(
      world,
      'newcomer',
      false,
      ttl < schedule.laterTtl ? undefined : schedule.laterTtl,
    )
    world.caches.push(newcomer)
    const probe = call(world, newcomer, PROBE)
    for (const key of keys) call(world, newcomer, key)
    await answers(world)
    if (ttl !== 0 && probe.outcome !== 'remote') oracle.fail('a new entry did not reach the healed stores')
  }
  for (const cache of veterans) {
    for (const key of keys) call(world, cache, key)
    await answers(world)
  }

  if (oracle.pending().length > 0) oracle.fail(`${oracle.pending()[0].title} never ended`)
  for (const cache of world.caches) {
    if (cache.front.channel.pending().length > 0) oracle.fail('a key is still in flight')
    if (cache.coordinator?.held.size) oracle.fail(`${cache.name} still renews a lease`)
    checkCounters(oracle, cache)
  }
}

/** Only the lease of a process that was cut off can take time now: it has to run out. */
function answers(world: World) {
  return world.server && world.oracle.trouble > 0 ? finish(world, true) : world.settle()
}

async function finish(world: World, withReloads = false) {
  const { oracle, time, caches } = world
  const deadline = time.now + LONGEST_RECOVERY
  const isBusy = (cache: Cache) =>
    !cache.isIdle() || (withReloads && cache.front.channel.pending().length > 0)
  await world.settle()
  while (world.unsettled > 0 || oracle.pending().length > 0 || caches.some(isBusy)) {
    if (time.now > deadline) return oracle.fail('the cache did not recover')
    await world.run(REMOTE_TIMEOUT)
  }
}

/** Lets all that is stuck land, the oldest last, where it does most harm. */
async function thawAll(world: World) {
  while (world.scheduler.hasFrozen) {
    world.scheduler.thaw(-1)
    await world.settle()
  }
}
