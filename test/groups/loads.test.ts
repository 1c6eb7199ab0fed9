import { AsyncResource } from 'node:async_hooks'
import { expect } from 'chai'
import { cacheBatch, cacheFunction, cacheGroup, cacheProxy, createCache } from 'glasscache'
import { useClock } from '../support/clock.js'

describe('a load of a group', () => {
  const clock = useClock()

  const FRONTS = {
    cacheFunction: (load, options) => cacheFunction(load, options),
    cacheProxy: (load, options) => cacheProxy({ get: load }, { ...options, methods: { get: {} } }).get,
    createCache(load, options) {
      const cache = createCache(options)
      return () => cache.getOrLoad('key', load)
    },
  }
  for (const [name, make] of Object.entries(FRONTS)) {
    it(`keeps the tags and the calls of a lazy query that it returns, in ${name}`, async () => {
      const group = cacheGroup()
      let version = 0
      const inner = cacheFunction(async () => version, { group })
      const query = () => ({
        then(resolve) {
          group.tag('table')
          resolve(inner().then((seen) => [seen, version]))
        },
      })
      const get: any = make(query, { group })
      await get()
      version = 1
      await group.invalidate({ tags: ['table'] })
      expect(await get()).to.eql([0, 1])
      await inner.delete()
      expect(await get()).to.eql([1, 1])
    })
  }

  for (const isBatched of [false, true]) {
    it(`in the background waits for what it reads, under fallbackFirst${isBatched ? ', through a batch' : ''}`, async () => {
      const group = cacheGroup({ ttl: 1000, fallbackFirst: true })
      let version = 0
      const inner = cacheFunction(async () => version, { group })
      const middle: any = isBatched
        ? cacheBatch(async () => new Map([[1, await inner()]]), { group })
        : cacheFunction(() => inner(), { group })
      const outer = cacheFunction(() => middle(1), { group })
      const seen: unknown[] = []
      for (; version < 4; version++) {
        seen.push(await outer())
        await group.flush()
        clock.jump(60_000)
      }
      expect(seen).to.eql([0, 0, 1, 2])
    })
  }

  it('leaves nothing of its cache in an async resource that it has made', async () => {
    const group = cacheGroup()
    const sockets: AsyncResource[] = []
    async function use() {
      const inner = cacheFunction(async () => 1, { group })
      const target = { get: async () => (sockets.push(new AsyncResource('socket')), inner()) }
      await cacheProxy(target, { group }).get()
      return new WeakRef(target)
    }
    const target = await use()
    for (let i = 0; i < 3; i++) {
      await new Promise(setImmediate)
      gc!()
    }
    expect([sockets.length, target.deref(), group.channels()]).to.eql([1, undefined, []])
  })

  it('cannot be held off for ever', () => {
    expect(() => cacheGroup({ holdOff: Infinity })).to.throw(TypeError, 'a finite time')
  })
})
