import { createRequire } from 'node:module'
import { expect } from 'chai'
import { projectWithPeers, run } from '../package/tarball.js'
import { deferred, rejection } from '../support/backend.js'
import { SteeredStore } from '../support/steered-store.js'

/** Where a user's process finds the package. In this one, its name leads to the source. */
function resolved(type: string, resolve: string): string {
  const script = `console.log(${resolve}('glasscache'))`
  return run(projectWithPeers(), process.execPath, [`--input-type=${type}`, '-e', script]).trim()
}

describe('a group with caches of the other build', function () {
  this.timeout(600_000)
  const builds: Record<string, any> = {}
  before(async () => {
    builds.import = await import(resolved('module', 'import.meta.resolve'))
    builds.require = createRequire(import.meta.url)(resolved('commonjs', 'require.resolve'))
    expect(builds.import.cacheGroup).to.not.equal(builds.require.cacheGroup)
  })

  const groups: any[] = []
  afterEach(() => Promise.all(groups.splice(0).map((group) => group.close())))

  for (const [own, foreign] of [
    ['import', 'require'],
    ['require', 'import'],
  ]) {
    describe(`by ${own}, with caches by ${foreign}`, () => {
      let row: unknown
      let loads: number
      beforeEach(() => void ([row, loads] = ['old', 0]))

      function open(options: object = {}) {
        const [one, other] = [builds[own], builds[foreign]]
        const group = one.cacheGroup({ name: 'g', concurrency: 1, remoteTimeout: '1m', ...options })
        groups.push(group)
        const read = async (_?: unknown) => (loads++, group.tag('table'), row)
        const user = other.cacheFunction(read, { group, subject: 'user', tags: () => ['user'] })
        const greeting = one.cacheFunction(() => user(), { group, subject: 'greeting' })
        const page = other.cacheFunction(() => greeting(), { group, subject: 'page' })
        return { group, user, greeting, page }
      }

      it('follows dependencies and tags through both', async () => {
        const { group, user, greeting, page } = open()
        const ways = [
          () => user.delete(),
          () => greeting.channel.invalidate({ tags: ['user'] }),
          () => group.invalidate({ tags: ['table'] }),
          () => group.invalidate(),
        ]
        await page()
        for (const [index, invalidate] of ways.entries()) {
          row = index
          expect(await page()).to.not.equal(index)
          await invalidate()
          expect(await page()).to.equal(index)
        }
        expect(group.channels()).to.have.length(3)
      })

      it('follows a transaction', async () => {
        const { group, user, page } = open()
        const commit = deferred()
        const done = group.transaction(async () => (await user.delete(), await commit.promise, page()))
        await page()
        row = 'new'
        commit.resolve(undefined)
        expect([await done, await page()]).to.eql(['new', 'new'])
      })

      it('names a cycle', async () => {
        const { group } = open()
        const a = builds[own].cacheFunction(async () => b(), { group, subject: 'a' })
        const b = builds[foreign].cacheFunction(async () => a(), { group, subject: 'b' })
        expect((await rejection(a())).message).to.include('a.call → b.call → a.call')
      })

      it("shares entries through the group's store, with the group's `classes`", async () => {
        class Money {
          constructor(readonly cents: number) {}
        }
        const options = { remoteCache: new SteeredStore(), classes: [Money] }
        const [a, b, c] = [open(options), open(options), open(options)]
        row = new Money(1)
        await a.page().finally(a.group.flush)
        expect([await b.page(), loads]).to.eql([row, 1])
        expect(await b.page()).to.be.instanceOf(Money)
        row = 'new'
        await b.user.delete()
        expect(await c.page()).to.equal('new')
      })
    })
  }
})
