import { expect } from 'chai'
import { RemoteCache } from 'glasscache'
import { useClock } from '../support/clock.js'
import { useFleet } from '../support/fleet.js'
import { keyvOver } from '../support/stores.js'
import { TextStore } from '../support/text-store.js'

const DAY = 86_400_000

/** Expires by a timer, takes only what `SETEX` would, and cannot delete. */
class TimerStore extends RemoteCache {
  readonly ttls: [key: string, ttl: number][] = []
  private readonly rows = new Map<string, { value: unknown; timer: NodeJS.Timeout }>()

  get(key: string) {
    return this.rows.get(key)?.value
  }

  set(key: string, value: unknown, ttl: number) {
    if (!Number.isInteger(ttl / 1000) || ttl <= 0) throw new Error(`invalid expire time ${ttl / 1000}`)
    this.ttls.push([key, ttl])
    clearTimeout(this.rows.get(key)?.timer)
    this.rows.set(key, { value, timer: setTimeout(() => this.rows.delete(key), ttl) })
  }
}

describe("a RemoteCache's ttls", () => {
  const clock = useClock()
  let store: TimerStore
  beforeEach(() => void (store = new TimerStore()))
  const fleet = useFleet(() => ({ remoteCache: store }))
  const get = async (id: number, options?: object) => {
    const value = await fleet.inNew((cache) => cache.get(id), options)
    await fleet.close()
    return value
  }

  for (const ttl of [300, 5000, '20d', '40d', Infinity]) {
    it(`suit a timer and SETEX with the ttl ${ttl}`, async () => {
      await get(1, { ttl })
      await clock.tick(100)
      expect(await get(1, { ttl })).to.equal(1)
      expect(await fleet.inNew((cache) => cache.get.delete(1))).to.equal(true)
      expect([await get(1, { ttl }), fleet.messages()]).to.eql([2, ''])
      for (const [key, given] of store.ttls) expect(given, key).to.be.below(2 ** 31)
    })
  }

  it('are the configured seconds for an entry, and rounded up for a refill, which still ends on time', async () => {
    const far = new TextStore()
    await get(1, { ttl: 5000, remoteCache: far })
    await clock.tick(1)
    await get(1, { ttl: 5000, remoteCache: [store, far] })
    await clock.tick(1700)
    await get(2, { ttl: 5000 })
    expect(store.ttls.filter(([key]) => !key.includes('@')).map(([, ttl]) => ttl)).to.eql([5000, 5000])
    await clock.tick(3298)
    expect(await get(1, { ttl: 5000 })).to.equal(1)
    await clock.tick(1)
    expect(await get(1, { ttl: 5000 })).to.equal(3)
  })

  it('cost one load when the store drops the markers after 24 days', async () => {
    await get(1, { ttl: Infinity })
    await clock.tick(24 * DAY - 1)
    expect(await get(1, { ttl: Infinity })).to.equal(1)
    await clock.tick(1)
    expect([await get(1, { ttl: Infinity }), await get(1, { ttl: Infinity })]).to.eql([2, 2])
  })

  it('shorten no entry in a store that keeps it', async () => {
    const options = { ttl: '40d', remoteCache: new TextStore() }
    await get(1, options)
    await clock.tick(39 * DAY)
    expect(await get(1, options)).to.equal(1)
  })

  for (const [name, make] of Object.entries({ RemoteCache: () => store, Keyv: () => keyvOver() })) {
    it(`let entries that never expire share a tag, in a ${name}`, async () => {
      const options = { ttl: Infinity, remoteCache: make() }
      for (const id of [1, 2, 3, 4, 1, 2, 3, 4]) {
        expect(await get(id, options)).to.equal(id)
        await clock.tick(1000)
      }
    })
  }
})
