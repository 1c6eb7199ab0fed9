import { expect } from 'chai'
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
})
