// A call that is broken off by a full stack, at each of its steps in turn. deep-stacks.slow.ts fills a real one.
import { expect } from 'chai'
import { cacheFunction } from 'glasscache'
import { SimulatedCoordinator } from '../model/coordinator/coordinator.js'
import { Server } from '../model/coordinator/server.js'
import { overflowing } from '../model/mishaps/overflow.js'
import { useClock } from '../support/clock.js'
import { SteeredStore } from '../support/steered-store.js'
import { useWarnings } from '../support/warnings.js'

describe('a call that runs out of stack', () => {
  const clock = useClock()
  useWarnings()

  const makeDue = async (cached) => {
    await cached(1)
    await clock.tick(60)
  }
  const fleet = () => ({
    remoteCache: new SteeredStore(),
    coordinator: new SimulatedCoordinator(new Server(), { lease: 1000 }),
  })
  const cases: Record<string, { argument?: unknown; before?(cached): unknown; options?(): any }> = {
    'as it gets in line for a slot': { before: (cached) => void cached(0) },
    'with an argument that has no key': { argument: () => {} },
    'as its hit starts a reload': { before: makeDue },
    'as its hit starts a reload in a fleet': { before: makeDue, options: fleet },
  }

  for (const [name, { argument = 1, before, options }] of Object.entries(cases)) {
    it(`leaves its key and its slot free, ${name}`, async () => {
      let after = 0
      for (let hasOverflowed = true; hasOverflowed; after++) {
        hasOverflowed = false
        const given = { subject: 'deep', concurrency: 1, ttl: 100, refreshAfter: 50, ...options?.() }
        const cached: any = cacheFunction(async (id: unknown) => id, given)
        const prepared = before?.(cached)
        if (prepared) await prepared
        const call = async () =>
          overflowing(
            after,
            () => cached(argument),
            () => (hasOverflowed = true),
          )
        await call().catch((error) => expect(error).to.be.instanceOf(RangeError))
        await clock.tick(200)
        expect(cached.channel.pending()).to.eql([])
        expect(await Promise.all([cached(1), cached(2)])).to.eql([1, 2])
        await cached.channel.close()
        await given.coordinator?.close()
        expect(clock.timers()).to.equal(0)
      }
      expect(after).to.be.above(2)
    })
  }
})
