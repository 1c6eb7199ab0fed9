// Both builds are in one group: an outer entry of the one falls with the other's invalidation of what it read.
import { expect } from 'chai'
import { range, until } from '../fleet/parts.js'
import { FRONTS } from './fronts.js'
import { getBoth, invalidationsOf, type Invalidation } from './invalidations.js'
import type { Cache, Process, Setup, Test } from './pair.js'

const OLD = 'old of old'
const NEW = 'new of new'
/** A stored entry names at most 256 keys and tags, so the dependencies on these are widened. */
const MANY_KEYS = range(260).map((index) => index + 1)

const outerOf = (inner: string) => (inner === 'old' ? OLD : `new of ${inner}`)

const OF_GROUP: Record<string, Invalidation> = {
  'a tag, through the group': { call: ['group.invalidate', { tags: ['row:1'] }], leaves: [NEW, OLD] },
  'a tag that the outer load added': {
    call: ['group.invalidate', { tags: ['page:1'] }],
    leaves: ['new of old', OLD],
  },
  'the whole group': { call: ['group.invalidate'], leaves: [NEW, NEW] },
}

/** Calls on the inner cache, with what the outer one gives afterwards. */
export const NESTED_INVALIDATIONS: Record<string, Invalidation> = {
  ...Object.fromEntries(
    Object.entries(invalidationsOf('find')).map(([name, { call, leaves }]) => [
      name,
      { call, leaves: [outerOf(leaves[0]), outerOf(leaves[1])] },
    ]),
  ),
  ...OF_GROUP,
}

const newOuter = async (side: Process, options?: object) => (await side.openNested(options)).outer
const dropsFirstKey = (outer: Cache) =>
  until(async () => !(await outer.call('peek', 1)), 'the outer entry to be dropped')

async function invalidate(cache: Cache, call: Invalidation['call']) {
  expect(await cache.call(...call)).not.to.equal(false)
}

export function describeDependencies(test: Test, { isCoordinated }: Setup) {
  /** What the first has stored, and with a coordinator what it has in memory, falls with `act`. */
  function testFall(title: string, leaves: string[], act: (second: Process) => Promise<void>, options = {}) {
    test(title, async (first, second, backend) => {
      const holder = await newOuter(first, options)
      await getBoth(holder)
      backend.version = 'new'
      expect(await getBoth(await newOuter(second, options))).to.eql([OLD, OLD])
      expect(await holder.call('peek', 1)).to.include({ value: OLD })
      await act(second)
      if (isCoordinated) await dropsFirstKey(holder)
      expect(await getBoth(await newOuter(first, options))).to.eql(leaves)
      // What is stored after the invalidation counts for both.
      backend.version = 'newer'
      expect(await getBoth(await newOuter(second, options))).to.eql(leaves)
      if (isCoordinated) expect(await getBoth(holder)).to.eql(leaves)
    })
  }

  describe("in one group, the first's outer entry is served by the second, and falls when that invalidates", () => {
    for (const [name, { call, leaves }] of Object.entries(NESTED_INVALIDATIONS))
      testFall(`by ${name}`, leaves, async (second) => invalidate(await second.openInGroup(), call))

    for (const [name, { call, leaves }] of Object.entries(OF_GROUP))
      testFall(`by ${name}, with no cache open`, leaves, async (second) =>
        invalidate(await second.openGroup(), call),
      )

    testFall('by a tag, in another subject', [NEW, OLD], async (second) =>
      invalidate(await second.openInGroup({ subject: 'other' }), ['save', 1]),
    )

    for (const [front, { method }] of Object.entries(FRONTS)) {
      if (front === 'cacheProxy') continue
      for (const name of ['delete', 'a method']) {
        const { call, leaves } = invalidationsOf(method)[name]
        const act = async (second: Process) => invalidate(await second.openInGroup({ front }), call)
        testFall(`by ${name} in ${front}`, leaves.map(outerOf), act, { front })
      }
    }

    for (const [name, isTagged] of [
      ['delete', false],
      ['a tag', true],
    ] as const) {
      test(`by ${name}, though it read too many to name`, async (first, second, backend) => {
        await (await newOuter(first, { isTagged })).get(MANY_KEYS)
        backend.version = 'new'
        const { inner, outer } = await second.openNested({ isTagged })
        expect(await outer.get(MANY_KEYS)).to.equal(OLD)
        await invalidate(inner, NESTED_INVALIDATIONS[name].call)
        expect(await (await newOuter(first, { isTagged })).get(MANY_KEYS)).to.equal(NEW)
      })
    }
  })

  describe('in one group,', () => {
    test("a group of another name neither serves the first's entries nor ends them", async (first, second, backend) => {
      await (await newOuter(first)).get(1)
      backend.version = 'new'
      await invalidate(await second.openInGroup({ groupName: 'other', subject: 'other' }), [
        'group.invalidate',
      ])
      expect(await (await newOuter(first)).get(1)).to.equal(OLD)
      expect(await (await newOuter(second, { groupName: 'other' })).get(1)).to.equal(NEW)
    })

    for (const name of ['delete', 'a tag', 'a method', 'everything']) {
      const { call } = NESTED_INVALIDATIONS[name]

      test(`what the second makes from the first's outer entry falls when the first invalidates by ${name}`, async (first, second, backend) => {
        const readSite = async (side: Process) => (await side.openOuter(await newOuter(side), 'site')).get(1)
        await (await newOuter(first)).get(1)
        backend.version = 'later'
        expect(await readSite(second)).to.equal(`later of ${OLD}`)
        backend.version = 'new'
        expect(await readSite(first)).to.equal(`later of ${OLD}`)
        await invalidate(await first.openInGroup(), call)
        expect(await readSite(second)).to.equal(`new of ${NEW}`)
      })

      for (const ending of ['finish', 'fail'] as const) {
        test(`what the first stores during the second's transaction with ${name} falls when that ${ending === 'fail' ? 'fails' : 'commits'}`, async (first, second, backend) => {
          const writer = await second.openInGroup()
          const { inner, outer } = await first.openNested()
          const commit = await backend.hold(() =>
            writer.ask('transaction', ...call).catch(({ message }) => message),
          )
          if (isCoordinated) await inner.hears('notices')
          await outer.get(1)
          backend.version = 'new'
          expect(await (await newOuter(first)).get(1)).to.equal(OLD)
          commit[ending]()
          expect(await commit.result).to.equal(ending === 'fail' ? 'backend down' : undefined)
          expect(await (await newOuter(first)).get(1)).to.equal(NEW)
          if (isCoordinated) await dropsFirstKey(outer)
        })
      }
    }

    if (!isCoordinated) return

    for (const [name, { call, leaves }] of Object.entries(NESTED_INVALIDATIONS)) {
      test(`the first does not keep a running outer load when the second invalidates by ${name}`, async (first, second, backend) => {
        const { inner, outer } = await first.openNested()
        await inner.get(1)
        const load = await backend.hold(() => outer.get(1))
        backend.version = 'new'
        await invalidate(await second.openInGroup(), call)
        await inner.hears('notices')
        load.finish()
        await load.result
        expect([await (await newOuter(second)).get(1), await outer.get(1)]).to.eql([leaves[0], leaves[0]])
      })
    }

    test("the second waits for the first's outer load", async (first, second, backend) => {
      const [leader, waiter] = [await newOuter(first), await newOuter(second)]
      const load = await backend.hold(() => leader.get(1))
      const answer = waiter.get(1)
      await waiter.hears('claims')
      load.finish()
      expect([await load.result, await answer]).to.eql([OLD, OLD])
      expect(await waiter.counts()).to.include({ wait: 1, miss: 0 })
    })
  })
}
