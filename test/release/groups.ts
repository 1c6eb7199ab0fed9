// A service moves into a group while processes without groups still run.
import { expect } from 'chai'
import type { Process, Setup, Test } from './pair.js'

const INVALIDATIONS: Record<string, [path: string, ...args: unknown[]]> = {
  'a key': ['delete', 1],
  'a tag': ['channel.invalidate', { tags: ['row:1'] }],
  everything: ['channel.invalidate'],
}

/** @param today Which of the two processes has groups. */
export function describeGroups(test: Test, { isCoordinated }: Setup, today: 0 | 1) {
  const open = (side: Process, index: number) => side.open(index === today ? { groupName: 'shop' } : {})

  describe("with today's cache in a group", () => {
    test("the second does not serve the first's entry", async (first, second, backend) => {
      await (await open(first, 0)).get(1)
      backend.version = 'new'
      expect([await (await open(first, 0)).get(1), await (await open(second, 1)).get(1)]).to.eql([
        'old',
        'new',
      ])
    })

    for (const [name, call] of Object.entries(INVALIDATIONS)) {
      test(`the first honours the second's invalidation of ${name}`, async (first, second, backend) => {
        const holder = await open(first, 0)
        await holder.get(1)
        backend.version = 'new'
        await (await open(second, 1)).call(...call)
        expect(await (await open(first, 0)).get(1)).to.equal('new')
        if (!isCoordinated) return
        await holder.hears('notices')
        expect(await holder.get(1)).to.equal('new')
      })
    }
  })
}
