// Each build honours the other's invalidations.
import { expect } from 'chai'
import { FRONTS } from './fronts.js'
import type { Cache, Process, Setup, Test } from './pair.js'

export interface Invalidation {
  call: [path: string, ...args: unknown[]]
  /** What keys 1 and 2 give afterwards. Both were 'old', and the backend now says 'new'. */
  leaves: [string, string]
}

export const invalidationsOf = (method: string): Record<string, Invalidation> => ({
  delete: { call: ['delete', 1], leaves: ['new', 'old'] },
  expire: { call: ['expire', 1], leaves: ['new', 'old'] },
  set: { call: ['set', [1], 'given'], leaves: ['given', 'old'] },
  refresh: { call: ['refresh', 1], leaves: ['new', 'old'] },
  'a tag': { call: ['channel.invalidate', { tags: ['row:1'] }], leaves: ['new', 'old'] },
  'a write with invalidates': { call: ['save', 1], leaves: ['new', 'old'] },
  'a method': { call: ['channel.invalidate', { method }], leaves: ['new', 'new'] },
  everything: { call: ['channel.invalidate'], leaves: ['new', 'new'] },
})

export const getBoth = async (cache: Cache) => [await cache.get(1), await cache.get(2)]

export function describeInvalidations(test: Test, { isCoordinated }: Setup) {
  for (const [front, { method, lacks }] of Object.entries(FRONTS)) {
    const open = (side: Process) => side.open({ front })

    for (const [name, { call, leaves }] of Object.entries(invalidationsOf(method))) {
      if (lacks.includes(call[0])) continue
      const invalidateIn = async (side: Process) =>
        expect(await (await open(side)).call(...call)).not.to.equal(false)

      describe(`when the second invalidates by ${name} in ${front}, the first`, () => {
        test('no longer gets it from the remote tier', async (first, second, backend) => {
          await getBoth(await open(first))
          backend.version = 'new'
          expect(await getBoth(await open(first))).to.eql(['old', 'old'])
          await invalidateIn(second)
          expect(await getBoth(await open(first))).to.eql(leaves)
          // What is stored after the invalidation counts for both.
          backend.version = 'newer'
          expect(await getBoth(await open(second))).to.eql(leaves)
        })

        if (!isCoordinated) return

        test('drops it from its memory', async (first, second, backend) => {
          const cache = await open(first)
          await getBoth(cache)
          backend.version = 'new'
          expect(await getBoth(cache)).to.eql(['old', 'old'])
          expect(await cache.counts()).to.include({ local: 2 })
          await invalidateIn(second)
          await cache.hears('notices')
          expect(await getBoth(cache)).to.eql(leaves)
        })

        test('does not keep the result of a running load', async (first, second, backend) => {
          const cache = await open(first)
          const load = await backend.hold(() => cache.get(1))
          backend.version = 'new'
          await invalidateIn(second)
          await cache.hears('notices')
          load.finish()
          await load.result
          const answers = [
            await second.read(1, { front }),
            await cache.get(1),
            await first.read(1, { front }),
          ]
          expect(answers).to.eql(Array(3).fill(leaves[0]))
        })
      })
    }
  }

  test("a tag that the second invalidates reaches the first's entries of another version", async (first, second, backend) => {
    await first.read(1, { version: 1 })
    backend.version = 'new'
    expect(await first.read(1, { version: 1 })).to.equal('old')
    await (await second.open({ version: 2 })).call('save', 1)
    expect(await first.read(1, { version: 1 })).to.equal('new')
  })
}
