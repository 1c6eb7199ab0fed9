import { expect } from 'chai'
import { cacheFunction, cacheProxy, createCache } from 'glasscache'
import sinon from 'sinon'
import { CountingService, ManualService, settle } from '../support/backend.js'
import { useWarnings } from '../support/warnings.js'

describe('a cache among other things', () => {
  const warnings = useWarnings()

  it("gives a cached method its own members, over the function's", async () => {
    let row = 'old'
    const get = Object.assign(async (_id: number) => row, { delete: () => 'not ours' })
    const svc: any = cacheProxy({ get })
    await svc.get(1)
    row = 'new'
    await svc.get.delete(1)

    expect(await svc.get(1)).to.equal('new')
    await svc.channel.close()
  })

  it('lets a test stub an async field on the proxy', async () => {
    const svc = cacheProxy({ get: async () => 1 })
    const stub = sinon.stub(svc, 'get').resolves(2)
    expect(await svc.get()).to.equal(2)
    stub.restore()

    expect(await svc.get()).to.equal(1)
    await svc.channel.close()
  })

  it('keys a forwarded signal that is undefined as no signal', async () => {
    const backend = new CountingService()
    const svc = cacheProxy(backend)
    for (const options of [{}, { signal: undefined }, { signal: new AbortController().signal }])
      await svc.get(1, options)

    expect(backend.loads).to.equal(1)
    await svc.channel.close()
  })

  it('stores nothing on a refresh after close', async () => {
    const store = new Map()
    const cached = cacheFunction(() => 1, { subject: 's', remoteCache: store })
    await cached.channel.close()

    expect(await cached.refresh()).to.equal(1)
    expect(store.size).to.equal(0)
  })

  it('leaves a method that returns a Promise subclass alone', async () => {
    class ApiPromise extends Promise<number> {}
    const svc = cacheProxy({ get: () => ApiPromise.resolve(1) })
    await svc.get()

    expect(svc.get()).to.be.instanceOf(ApiPromise)
    expect(warnings).to.have.length(1)
    await svc.channel.close()
  })

  it('refuses a Redis client that it does not know as a tier', () => {
    const remoteCache = { get() {}, set() {}, sendCommand() {} }
    expect(() => createCache({ subject: 's', remoteCache })).to.throw(TypeError, 'unknown Redis client')
  })

  it('drops the old entry when a tag overtakes a refresh', async () => {
    const backend = new ManualService()
    const svc = cacheProxy(backend, { methods: { get: { tags: (value) => [value] } } })
    await svc.get.set([], 'old')
    const refreshed = svc.get.refresh()
    await svc.channel.invalidate({ tags: ['new'] })
    backend.calls[0].resolve('new')

    expect(await refreshed).to.equal('new')
    expect(svc.get.peek()).to.equal(undefined)
    await svc.channel.close()
  })

  it('sends a burst of deletes a few at a time, so that none waits out its deadline in the store', async () => {
    let running = 0
    let most = 0
    const remoteCache = Object.assign(new Map(), {
      async delete() {
        most = Math.max(most, ++running)
        await settle()
        return running-- > 0
      },
    })
    const cache = createCache({ subject: 's', remoteCache, remoteTimeout: '1m' })
    const results = await Promise.all(Array.from({ length: 2000 }, (_, i) => cache.delete(`k${i}`)))

    expect(results.every(Boolean)).to.equal(true)
    expect(most).to.equal(128)
    await cache.channel.close()
  })
})
