import { expect } from 'chai'
import { cacheBatch } from 'glasscache'
import { rejection } from '../support/backend.js'
import { thrower, useProxies } from '../support/proxies.js'
import { SteeredStore } from '../support/steered-store.js'
import { Database, openShop } from './shop.js'

describe('holdOff', () => {
  const { counting, manual, clock } = useProxies()
  const methods = { get: { tags: (_: unknown, [id]: any) => [`row:${id}`] } }

  const invalidations: Record<string, (svc: any) => unknown> = {
    delete: (svc) => svc.get.delete(1),
    expire: (svc) => svc.get.expire(1),
    'a tag': (svc) => svc.channel.invalidate({ tags: ['row:1'] }),
    'its method': (svc) => svc.channel.invalidate({ method: 'get' }),
    everything: (svc) => svc.channel.invalidate(),
  }
  for (const [name, invalidate] of Object.entries(invalidations)) {
    it(`keeps a value that was loaded soon after ${name} only until that time is over, in every tier`, async () => {
      const options = { holdOff: 500, methods, remoteCache: new SteeredStore() }
      const { svc } = counting(options)
      await invalidate(svc)
      await clock.tick(100)
      await svc.get(1)
      await clock.tick(399)
      expect(await svc.get(1)).to.equal(1)
      await clock.tick(1)
      expect(await svc.get(1)).to.equal(2)
      await clock.tick(59_000)
      expect(await svc.get(1)).to.equal(2)
    })
  }

  it('leaves other keys and methods their ttl', async () => {
    const { svc } = counting({ methods: { get: { ...methods.get, holdOff: 500 } } })
    await svc.get.delete(1)
    await svc.channel.invalidate({ tags: ['row:1'] })
    await svc.channel.invalidate({ method: 'list' })
    await Promise.all([svc.get(2), svc.list(1)])
    await clock.tick(1000)
    expect([await svc.get(2), await svc.list(1)]).to.eql([1, 2])
  })

  it('goes by when the load began', async () => {
    const { svc, calls } = manual({ holdOff: 500 })
    await svc.get.delete(1)
    await clock.tick(499)
    const answer = svc.get(1)
    await clock.tick(100)
    calls[0].resolve('from the replica')
    expect([await answer, svc.get.peek(1)]).to.eql(['from the replica', undefined])
  })

  it('keeps no such value as a fallback, in any process', async () => {
    const options = { holdOff: 500, remoteFallback: true, remoteCache: new SteeredStore() }
    const [a, b] = [counting(options), counting(options)]
    await a.svc.get.delete(1)
    await a.svc.get(1).then(a.channel.flush)
    await b.svc.get(1)
    await clock.tick(500)
    for (const { svc, backend } of [a, b]) {
      backend.answer = thrower('down')
      expect(await rejection(svc.get(1))).to.equal('down')
    }
  })

  it('holds when more was invalidated than it remembers', async () => {
    const { svc } = counting({ holdOff: 500, methods })
    await svc.channel.invalidate({ tags: ['row:1', ...Array.from({ length: 30_000 }, (_, i) => `t${i}`)] })
    await svc.get(1)
    await clock.tick(500)
    expect(await svc.get(1)).to.equal(2)
  })

  it("in a group covers another cache's tags, and the values made from such a value", async () => {
    const db = new Database()
    const shop = openShop(db, {}, { users: { holdOff: 500 } })
    await shop.notes.channel.invalidate({ tags: ['user:1'] })
    expect(await shop.page(1)).to.equal('<Hello old>')
    db.names.set(1, 'new')
    await clock.tick(500)
    expect(await shop.page(1)).to.equal('<Hello new>')
  })

  it('in a group keeps no value that was made from such a value as a fallback', async () => {
    const db = new Database()
    const shop = openShop(db, { fallback: true }, { users: { holdOff: 500 } })
    await shop.users.get.delete(1)
    await shop.greeting(1)
    await shop.page(1)
    await clock.tick(500)
    db.isDown = true
    expect((await rejection(shop.page(1))).message).to.equal('down')
  })

  const withoutEntry: Record<string, (db: Database, shop: any) => () => Promise<unknown>> = {
    'a key that a batch left out': (db, { group }) => {
      const rows = cacheBatch(async () => new Map(db.names), { group, holdOff: 500, tags: () => ['user:9'] })
      return () => rows(9)
    },
    'an error': (db, { cached }) => {
      const find = async () => db.names.get(9) ?? Promise.reject(new Error('no such user'))
      const known = cached('known', find, { holdOff: 500, tags: () => ['user:9'] })
      return () => known().catch(() => undefined)
    },
    'a call in a transaction': (_, shop) => () => shop.group.transaction(() => shop.users.get(9)),
  }
  for (const [name, open] of Object.entries(withoutEntry)) {
    it(`in a group covers a value that was made from ${name}`, async () => {
      const db = new Database()
      const shop = openShop(db, {}, { users: { holdOff: 500 } })
      const outer = shop.cached('outer', open(db, shop))
      await shop.group.invalidate({ tags: ['user:9'] })
      await outer()
      await clock.tick(499)
      expect([await outer(), db.count('outer')]).to.eql([undefined, 1])
      db.names.set(9, 'new')
      await clock.tick(1)
      expect(await outer()).to.equal('new')
      await clock.tick(10_000)
      expect([await outer(), db.count('outer')]).to.eql(['new', 2])
    })
  }
})
