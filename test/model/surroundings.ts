// The steps that happen to a cache: in the backend, the stores, the coordinator and time.
import type { Cache } from './cache.js'
import type { World } from './world.js'

const storeOf = ({ stores }: World, step) => stores[step.store % stores.length]

export const SURROUNDING_STEPS: Record<string, (world: World, cache: Cache, step) => unknown> = {
  change: ({ backend }, _, step) => backend.change(step),
  backend: ({ backend }, _, { pace, fails }) => void Object.assign(backend, { pace, fails }),
  release: ({ backend }, _, { nth }) => backend.release(nth),

  deliver: (world, _, { count }) => world.deliver(count),
  thaw: ({ scheduler }, _, { nth }) => scheduler.thaw(nth),
  run: (world, _, { ms }) => world.run(ms),
  block: (world, _, { ms }) => world.block(ms),

  fault: (world, _, step) => storeOf(world, step)?.fault(step),
  mend: (world, _, step) => storeOf(world, step)?.mend(),
  lose: (world, _, step) => storeOf(world, step)?.lose(step.nth),
  corrupt: (world, _, step) => storeOf(world, step)?.corrupt(step.nth, step.how),

  /** One process's way to the coordinator, or that of all: `'cut'`, `'frozen'`, one frozen line, or `'mended'`. */
  link({ oracle, caches }, cache, { state, everywhere }) {
    if (state === 'cut') oracle.troubled()
    for (const { coordinator } of everywhere ? caches : [cache]) {
      const { connection } = coordinator!
      if (state === 'cut') connection.cut()
      else if (state === 'mended') connection.mend()
      else connection.freeze(state === 'frozen' ? undefined : state)
    }
  },
  server({ oracle, server }, _, { event }) {
    oracle.troubled()
    server![event]()
  },
}
