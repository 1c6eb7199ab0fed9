import { expect } from 'chai'
import { cacheFunction, cacheGroup } from 'glasscache'
import { useNodes } from '../fleet/nodes.js'
import { range, until } from '../fleet/parts.js'
import { settle } from '../support/backend.js'
import { SteeredStore } from '../support/steered-store.js'
import { Database, INVALIDATIONS, openShop, type Shop } from './shop.js'

for (const isCoordinated of [false, true]) {
  describe(`a group over a remote tier, ${isCoordinated ? 'with a coordinator' : 'alone'}`, () => {
    const fleet = useNodes()
    let db: Database
    let store: SteeredStore
    beforeEach(() => void ([db, store] = [new Database(), new SteeredStore()]))

    async function sharedOptions(options: object = {}) {
      const coordinator = isCoordinated ? (await fleet.join()).coordinator : undefined
      return { name: fleet.subject, remoteCache: store, remoteTimeout: '1m', coordinator, ...options }
    }
    async function process(options?: object, own?: Record<string, object>) {
      const shop = openShop(db, await sharedOptions(options), own)
      fleet.later(shop.group.close)
      return shop
    }
    const pageOf = (shop: Shop, id = 1) => shop.page(id).finally(shop.group.flush)

    it('shares a value with what it was made from, so that both are hits elsewhere', async () => {
      await pageOf(await process())
      const second = await process()
      expect([await second.page(1), await second.greeting(1), await second.users.get(1)]).to.eql([
        '<Hello old>',
        'Hello old',
        'old',
      ])
      expect(db.reads).to.eql(['page', 'greeting', 'user 1'])
    })

    for (const [name, invalidate] of Object.entries(INVALIDATIONS)) {
      it(`serves nothing that was made from what another process invalidated by ${name}`, async () => {
        const [a, b] = [await process(), await process()]
        await pageOf(a)
        await pageOf(a, 2)
        await b.page(1)
        db.names.set(1, 'new')
        await invalidate(b)
        await b.group.flush()
        expect([await pageOf(await process()), await b.page(1)]).to.eql(['<Hello new>', '<Hello new>'])
        if (!/method|subject|whole/.test(name)) {
          const loads = db.count('page')
          await pageOf(await process(), 2)
          expect(db.count('page')).to.equal(loads)
        }
        if (!isCoordinated) return
        await until(() => !a.page.peek(1))
        expect(await a.page(1)).to.equal('<Hello new>')
      })
    }

    it('records what a remote hit was made from', async () => {
      const a = await process()
      await a.greeting(1).then(a.group.flush)
      const b = await process()
      await pageOf(b)
      await a.users.rename(1, 'new')
      expect(await pageOf(await process())).to.equal('<Hello new>')
    })

    it('reaches the caches that the invalidating process lacks', async () => {
      for (const [name, selector] of [
        ['tag', [{ tags: ['user:1'] }]],
        ['all', []],
      ] as const) {
        const a = await process()
        await pageOf(a)
        db.names.set(1, name)
        const bare = cacheGroup(await sharedOptions())
        fleet.later(bare.close)
        expect(await bare.invalidate(...selector)).to.equal(true)
        expect(await pageOf(await process())).to.equal(`<Hello ${name}>`)
        if (isCoordinated) await until(() => !a.page.peek(1))
      }
    })

    it("tells the group's observers of a failure once, whether or not the process has a cache", async () => {
      for (const subject of [undefined, 'users']) {
        const errors: string[] = []
        const observer = (event) => event.type === 'error' && errors.push(event.subject)
        const group = cacheGroup(await sharedOptions({ observers: [observer] }))
        const cache = subject && cacheFunction(async () => 1, { group, subject })
        fleet.later(() => Promise.all([cache && cache.channel.close(), group.close()]))
        store.fate = () => 'fail'
        const isConfirmed = await group.invalidate({ tags: ['user:1'] })
        store.heal()
        expect([isConfirmed, errors]).to.eql([false, [subject ?? `@${fleet.subject}`]])
      }
    })

    it('follows the invalidations of a cache that keeps to memory', async () => {
      const own = { users: { remoteCache: [] } }
      const a = await process({}, own)
      await pageOf(a)
      db.names.set(1, 'new')
      await a.users.get.delete(1)
      expect(await pageOf(await process({}, own))).to.equal('<Hello new>')
    })

    it('widens what it stores of many dependencies, and never drops one', async () => {
      const open = async () => {
        const shop = await process({ concurrency: Infinity })
        const all = shop.cached('all', () => Promise.all(range(400).map((id) => shop.users.get(id))))
        return { ...shop, load: () => all().finally(shop.group.flush) }
      }
      const a = await open()
      await a.load()
      for (const [loads, invalidate] of [
        () => {},
        () => a.users.get.delete(399),
        () => a.users.rename(7, 'new'),
      ].entries()) {
        await invalidate()
        await (await open()).load()
        expect(db.count('all')).to.equal(loads + 1)
      }
      expect(
        store.data.get(store.entryKeys().find((key) => key.startsWith('all:'))!).split('\n')[0],
      ).to.have.length.below(1000)
    })

    it('widens what it has read by local hits too', async () => {
      const shop = await process({ concurrency: Infinity })
      const readAll = () => Promise.all(range(400).map((id) => shop.users.get(id)))
      await readAll()
      await shop.cached('all', readAll)()
      await shop.group.flush()
      expect(
        store.data.get(store.entryKeys().find((key) => key.startsWith('all:'))!).split('\n')[0],
      ).to.have.length.below(1000)
    })

    it('follows a write through a cache that has been closed', async () => {
      const [a, b] = [await process(), await process()]
      await pageOf(a)
      await b.users.channel.close()
      await b.users.rename(1, 'new')
      expect([await b.page(1), await pageOf(await process())]).to.eql(['<Hello new>', '<Hello new>'])
    })

    it('shares no entry with a cache outside the group, or in another', async () => {
      const options = await sharedOptions()
      const { name, ...outside } = options
      let loads = 0
      for (const each of [
        { group: cacheGroup(options) },
        outside,
        { group: cacheGroup(options) },
        { group: cacheGroup({ ...options, name: `${name}2` }) },
      ]) {
        const cached = cacheFunction(() => ++loads, { subject: 'same', ...each })
        const errors: unknown[] = []
        cached.channel.on('error', (error) => errors.push(error))
        const before = loads
        expect([await cached(), errors]).to.eql([before + 1, []])
        await cached.channel.close()
      }
    })

    if (!isCoordinated) {
      it("distrusts every cache's entries for what the store has not confirmed, and retries", async () => {
        const a = await process()
        await pageOf(a)
        store.fate = ({ kind }) => kind === 'delete' && 'fail'
        db.names.set(1, 'new')
        expect(await a.users.get.delete(1)).to.equal(false)
        store.fate = ({ kind }) => kind !== 'get' && 'fail'
        expect(await a.page(1)).to.equal('<Hello new>')
        await settle()
        store.heal()
        await a.group.flush()
        await a.group.flush()
        expect(await pageOf(await process())).to.equal('<Hello new>')
      })

      it("stops another cache's write that is still on its way", async () => {
        const a = await process()
        const held = db.hold()
        const page = a.page(1)
        await settle()
        await settle()
        await until(() => db.count('user') === 1)
        store.fate = ({ kind }) => kind === 'get' && 'hang'
        held.resolve(undefined)
        await page
        await settle()
        store.heal()
        db.names.set(1, 'new')
        await a.users.get.delete(1)
        for (const { land } of store.hung) land()
        await a.group.flush()
        expect(await pageOf(await process())).to.equal('<Hello new>')
      })
      return
    }

    it('shares no value made from a local copy whose invalidation it has yet to hear of', async () => {
      const relay = await fleet.relay()
      const { coordinator } = await fleet.join({ coordinator: fleet.coordinator({}, relay.url) })
      const [late, writer] = [await process({ coordinator }), await process()]
      await late.users.get(1)
      relay.holdReplies(/message/)
      await writer.users.rename(1, 'new')
      expect(await pageOf(late)).to.equal('<Hello old>')
      expect(await pageOf(writer)).to.equal('<Hello new>')
    })

    it("counts another process's invalidation for holdOff, also one from before it joined", async () => {
      const [a, b] = [await process(), await process({ holdOff: '30s', ttl: '1h' })]
      await a.users.rename(1, 'new')
      for (const [shop, id] of [
        [b, 1],
        [await process({ holdOff: '30s', ttl: '1h' }), 2],
      ] as const) {
        await until(async () => (await shop.users.get(id), shop.users.get.peek(id)))
        const { createdAt, expiresAt } = shop.users.get.peek(id)
        expect(expiresAt - createdAt).to.be.at.most(30_000)
      }
    })
  })
}
