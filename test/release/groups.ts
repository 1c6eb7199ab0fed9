// A service moves into a group while processes that have its subject, but not the group, still run.
import { expect } from 'chai'
import type { Invalidation } from './invalidations.js'
import type { Has, Process, Setup, Test } from './pair.js'

type Calls = Record<string, Invalidation['call']>

const OF_CACHE: Calls = {
  'a key': ['delete', 1],
  'a tag': ['channel.invalidate', { tags: ['row:1'] }],
  'a method': ['channel.invalidate', { method: 'find' }],
  everything: ['channel.invalidate'],
}
const OF_GROUP: Calls = {
  'a tag, through the group': ['group.invalidate', { tags: ['row:1'] }],
  'the whole group': ['group.invalidate'],
}

export function describeGroups(test: Test, { isCoordinated }: Setup, has: Has) {
  for (const grouped of ['first', 'second'] as const) {
    if (!has('groups')[grouped]) continue
    const openAs = (role: typeof grouped) => (side: Process) =>
      role === grouped ? side.openInGroup() : side.open()
    const [openFirst, openSecond] = [openAs('first'), openAs('second')]

    describe(`with only the ${grouped}'s cache in a group`, () => {
      test("the second does not serve the first's entry", async (first, second, backend) => {
        await (await openFirst(first)).get(1)
        backend.version = 'new'
        const answers = [await (await openFirst(first)).get(1), await (await openSecond(second)).get(1)]
        expect(answers).to.eql(['old', 'new'])
      })

      for (const [name, call] of Object.entries({ ...OF_CACHE, ...(grouped === 'second' && OF_GROUP) })) {
        test(`the first honours the second's invalidation of ${name}`, async (first, second, backend) => {
          const holder = await openFirst(first)
          await holder.get(1)
          backend.version = 'new'
          await (await openSecond(second)).call(...call)
          expect(await (await openFirst(first)).get(1)).to.equal('new')
          if (!isCoordinated) return
          await holder.hears('notices')
          expect(await holder.get(1)).to.equal('new')
        })
      }
    })
  }
}
