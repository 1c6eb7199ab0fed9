// A value is as old as the oldest thing that went into it.
import { expect } from 'chai'
import { cacheBatch, cacheFunction, cacheGroup, createCache } from 'glasscache'
import { SimulatedCoordinator } from '../model/coordinator/coordinator.js'
import { Server } from '../model/coordinator/server.js'
import { deferred, settle, watch } from '../support/backend.js'
import { useClock } from '../support/clock.js'
import { SteeredStore } from '../support/steered-store.js'

describe('the age of a value', () => {
  const clock = useClock()
  const groups: any[] = []
  const newGroup = (options: object = {}): any =>
    groups[groups.push(cacheGroup({ name: 'shop', ttl: '1h', ...options })) - 1]
  afterEach(() => Promise.all([...groups.splice(0).map((group) => group.close()), clock.tick(3000)]))

  for (const [how, pass] of Object.entries({
    'a call': (render: any, row: any) => render(row),
    'a set': (render: any, row: any) => render.set([row], row.name),
  })) {
    it(`counts from a load that has failed, for ${how} in a branch that goes on`, async () => {
      const [group, gate] = [newGroup(), deferred()]
      const render = cacheFunction(async (row: any) => row.name, { group, key: (row) => row.id })
      const branches = () => [
        Promise.reject(new Error('down')),
        gate.promise.then(() => pass(render, { id: 1, name: 'old' })),
      ]
      await cacheFunction(() => Promise.all(branches()), { group })().catch(() => {})
      await render.delete({ id: 1 })
      gate.resolve(0)
      await settle()
      expect(await render({ id: 1, name: 'new' })).to.equal('new')
    })
  }

  /** The list reads its row, waits at `gate`, and passes the row on. */
  function shop(db: { name: string }, options: object = {}, pass = (render: any, row: any) => render(row)) {
    const group = newGroup(options)
    const gate = deferred()
    const key = (row: any) => row.id
    const tags = () => ['row']
    const render: any = cacheFunction(async (row: any) => row.name, { group, subject: 'render', key, tags })
    const list = cacheFunction(
      async () => {
        const row = { id: 1, ...db }
        await gate.promise
        return pass(render, row)
      },
      { group, subject: 'list' },
    )
    return { group, gate, render, list }
  }

  const invalidations: Record<string, (parts: any) => unknown> = {
    'a tag': ({ group }) => group.invalidate({ tags: ['row'] }),
    'the key': ({ render }) => render.delete({ id: 1 }),
    'the method': ({ render }) => render.channel.invalidate({ method: 'call' }),
    'the subject': ({ render }) => render.channel.invalidate(),
    'the group': ({ group }) => group.invalidate(),
  }
  const passes: Record<string, (render: any, row: any, group?: any) => unknown> = {
    'a call': (render, row) => render(row),
    'a refresh': (render, row) => render.refresh(row),
    'a set': (render, row) => render.set([row], row.name),
  }
  for (const [what, invalidate] of Object.entries(invalidations)) {
    for (const [how, pass] of Object.entries(passes)) {
      it(`is not stored by ${how} in a load that began before ${what} was invalidated`, async () => {
        const db = { name: 'old' }
        const parts = shop(db, { remoteCache: new SteeredStore() }, pass)
        const listing = parts.list()
        await clock.tick(1)
        db.name = 'new'
        await invalidate(parts)
        parts.gate.resolve(0)
        await listing
        await parts.group.flush()
        expect(await parts.render({ id: 1, ...db })).to.equal('new')
      })
    }
  }

  for (const [how, pass] of Object.entries(passes)) {
    it(`is stored by ${how} if only something else was invalidated`, async () => {
      const { group, gate, render, list } = shop({ name: 'old' }, {}, pass)
      const listing = list()
      await Promise.all([group.invalidate({ tags: ['other'] }), render.delete({ id: 2 })])
      gate.resolve(0)
      await listing
      expect(render.peek({ id: 1 }).value).to.equal('old')
    })

    it(`is refused in the store if ${how} came before the process had heard of the invalidation`, async () => {
      const [server, remoteCache, db] = [new Server(), new SteeredStore(), { name: 'old' }]
      const joined = (network?: any) => ({
        remoteCache,
        coordinator: new SimulatedCoordinator(server, { lease: 1000, network }),
      })
      const slow = shop(
        db,
        joined((line: string, arrive: () => void) => setTimeout(arrive, line === 'news' ? 200 : 0)),
        pass,
      )
      const other = shop(db, joined())
      await clock.tick(1000)
      const listing = watch(slow.list())
      await clock.tick(10)
      db.name = 'new'
      void other.group.invalidate({ tags: ['row'] })
      await clock.tick(10)
      slow.gate.resolve(0)
      await clock.tick(50)
      expect(listing.state).to.equal('resolved')
      const seen = watch(other.render({ id: 1, ...db }))
      await clock.tick(50)
      expect(seen.value).to.equal('new')
    })
  }

  it('counts from the outermost load, through a batch and a cache that is made meanwhile', async () => {
    const group = newGroup()
    const gate = deferred()
    let render: any
    const middle = cacheBatch(
      async (rows: any[]) => {
        render = cacheFunction(async (row: any) => row.name, {
          group,
          key: (row) => row.id,
          tags: () => ['row'],
        })
        return new Map([[rows[0], await render(rows[0])]])
      },
      { group },
    )
    const listing = cacheFunction(() => gate.promise.then(() => middle({ id: 1, name: 'old' })), { group })()
    await group.invalidate({ tags: ['row'] })
    gate.resolve(0)
    expect(await listing).to.equal('old')
    expect(await render({ id: 1, name: 'new' })).to.equal('new')
  })

  it('answers the calls of its own outer load together, and not a caller who came after the invalidation', async () => {
    const group = newGroup()
    const [gate, rendering] = [deferred(), deferred()]
    let loads = 0
    const render = cacheFunction((row: any) => (loads++, rendering.promise.then(() => row.name)), {
      group,
      key: (row) => row.id,
    })
    const old = { id: 1, name: 'old' }
    const listing = cacheFunction(() => gate.promise.then(() => Promise.all([render(old), render(old)])), {
      group,
    })()
    await render.delete(old)
    gate.resolve(0)
    await settle()
    const later = render({ id: 1, name: 'new' })
    rendering.resolve(0)
    expect([await listing, await later, loads]).to.eql([['old', 'old'], 'new', 2])
  })

  it('is not stored if it is made from a row that came from the fallback', async () => {
    const group = newGroup()
    let isDown = false
    const row = cacheFunction(async () => (isDown ? Promise.reject(new Error('down')) : { id: 1 }), {
      group,
      subject: 'row',
      ttl: 10,
      fallback: true,
    })
    const render = cacheFunction(async (given: any) => given.id, { group, key: (given) => given.id })
    await row()
    isDown = true
    await clock.tick(20)
    await cacheFunction(async () => render(await row()), { group, subject: 'page' })()
    expect(render.peek({ id: 1 })).to.equal(undefined)
  })

  it('is not made anew by the rounds from a row that has been invalidated', async () => {
    const options = {
      key: (row: any) => row.id,
      tags: () => ['row'],
      bgUpdate: true,
      bgUpdatePeriodDelay: 100,
    }
    const render = cacheFunction(async (row: any) => row.name, { group: newGroup(), ...options })
    await render({ id: 1, name: 'old' })
    await render.channel.invalidate({ tags: ['row'] })
    await clock.tick(500)
    expect(await render({ id: 1, name: 'new' })).to.equal('new')
    await render.channel.invalidate({ tags: ['row'] })
    await render({ id: 1, name: 'newer' })
    await clock.tick(500)
    expect(await render({ id: 1 })).to.equal('newer')
  })

  describe('with localTtl', () => {
    function open(remoteCache: SteeredStore, db: { name: string; pages: number }) {
      const group = newGroup({ remoteCache, localTtl: '1s' })
      const row = cacheFunction(async () => db.name, { group, subject: 'row' })
      const part = cacheFunction(() => row(), { group, subject: 'part' })
      const page = cacheFunction(() => (db.pages++, part()), { group, subject: 'page' })
      return { group, row, part, page }
    }

    for (const hit of ['row', 'part'] as const) {
      it(`lasts in the store as long as the ${hit} that was a local hit is fresh`, async () => {
        const [store, db] = [new SteeredStore(), { name: 'old', pages: 0 }]
        const first = open(store, db)
        await first[hit]()
        await first.page()
        await clock.tick(3_500_000)
        await open(store, db).page()
        expect(db.pages).to.equal(1)
        await clock.tick(100_001)
        await open(store, db).page()
        expect(db.pages).to.equal(2)
      })

      it(`outlives no ${hit} that another process has invalidated unheard`, async () => {
        const [store, db] = [new SteeredStore(), { name: 'old', pages: 0 }]
        const [first, second] = [open(store, db), open(store, db)]
        await first[hit]()
        await clock.tick(500)
        db.name = 'new'
        await second.row.delete()
        expect(await first.page()).to.equal('old')
        await clock.tick(501)
        expect([await second.page(), await first.page()]).to.eql(['new', 'new'])
      })
    }
  })

  describe('after a load whose value storeIf refuses', () => {
    for (const trigger of ['refresh', 'audit']) {
      it(`is at most a fallback, if that was a ${trigger}`, async () => {
        const remoteCache = new SteeredStore()
        let answer: () => unknown = () => 'row'
        const open = (options: object = {}) => {
          const group = newGroup({ remoteCache })
          const row = cacheFunction(async () => answer(), {
            group,
            subject: 'row',
            fallback: true,
            storeIf: (value) => value !== null,
            ...options,
          })
          return { row, page: cacheFunction(() => row(), { group, subject: 'page' }) }
        }
        const { row, page } = open({ audit: trigger === 'audit' ? 1 : 0 })
        await page()
        await clock.tick(1)
        answer = () => null
        await (trigger === 'refresh' ? row.refresh() : row())
        await clock.tick(1)
        await row.channel.flush()
        expect([await row(), await page(), await open().row(), await open().page()]).to.eql([
          null,
          null,
          null,
          null,
        ])
        answer = () => Promise.reject(new Error('down'))
        expect(await row()).to.equal('row')
      })
    }
  })

  describe('in a key/value cache', () => {
    const given = { names: ['row'], 'a function': (value: unknown) => [`row`, `value:${value}`] }
    for (const [kind, tags] of Object.entries(given)) {
      for (const where of ['memory', 'the store']) {
        it(`keeps its ttl, refreshAfter and tags (${kind}) when a call with no options reloads it from ${where}`, async () => {
          const options = { subject: 'kv', ttl: '1h', remoteCache: new SteeredStore() }
          const first = createCache(options)
          const cache = where === 'memory' ? first : createCache(options)
          let loads = 0
          const load = () => ++loads
          await first.getOrLoad('key', load, { tags, refreshAfter: 100, ttl: 1000 })
          for (const expected of [2, 3]) {
            await clock.tick(150)
            await cache.getOrLoad('key', load)
            await cache.channel.flush()
            expect(await cache.getEntry('key')).to.include({ value: expected, expiresAt: Date.now() + 1000 })
          }
          await cache.channel.invalidate({ tags: ['row'] })
          expect(await cache.has('key')).to.equal(false)
        })
      }
    }

    it('has the tags of every call that waited for it', async () => {
      const cache = createCache()
      const load = async () => 1
      await Promise.all([cache.getOrLoad('key', load), cache.getOrLoad('key', load, { tags: ['row'] })])
      await cache.channel.invalidate({ tags: ['row'] })
      expect(await cache.has('key')).to.equal(false)
    })
  })
})
