import { expect } from 'chai'
import { useClock } from '../support/clock.js'
import { useFleet } from '../support/fleet.js'
import { SteeredStore } from '../support/steered-store.js'
import { splitEnvelope, withPayload } from '../support/text-store.js'

const MINUTE = 60_000

describe('the age of an entry', () => {
  let store: SteeredStore
  beforeEach(() => void (store = new SteeredStore()))
  const fleet = useFleet(() => ({ remoteCache: store, methods: {} }))
  const clock = useClock()
  const load = (cache: any) => cache.get(1).then((value: unknown) => cache.channel.flush().then(() => value))
  const getInNew = (options: object) => fleet.inNew((cache) => cache.get(1), options)

  describe('under a ttl function that counts down', () => {
    const left = ({ expiresAt }: any) => expiresAt - Date.now()
    const functions: Record<string, [ttl: (value: any) => number, life: number]> = {
      'to the end': [left, 10_000],
      'to a share of it': [(value) => 0.9 * left(value), 9000],
      'under a cap': [(value) => Math.min(left(value), 8000), 8000],
      'in whole seconds': [(value) => Math.floor(left(value) / 1000) * 1000, 10_000],
    }
    beforeEach(() => void (fleet.backend.answer = () => ({ expiresAt: Date.now() + 10_000 })))

    for (const [name, [ttl, life]] of Object.entries(functions)) {
      it(`${name} is the same in another process`, async () => {
        await getInNew({ ttl })
        await clock.tick(7500)
        const second = fleet.open({ ttl })
        await second.get(1)
        const { createdAt, expiresAt } = second.get.peek(1)
        expect([fleet.backend.loads, expiresAt - createdAt]).to.eql([1, life])
        await clock.tick(life - 7500)
        await getInNew({ ttl })
        expect(fleet.backend.loads).to.equal(2)
      })
    }

    it('is still cut by a ttl that was lowered', async () => {
      const configured = (ms: number) => () => ms
      const lowerings = [
        [10_000, () => 5000],
        [() => 10_000, () => 5000],
        [configured(10_000), configured(1000)],
      ]
      for (const [before, after] of lowerings) {
        store.data.clear()
        const old = await getInNew({ ttl: before })
        await clock.tick(6000)
        expect(await getInNew({ ttl: after })).to.not.eql(old)
      }
    })
  })

  describe("when this process's clock is set back", () => {
    const setUps = {
      'the local tier': () => ({ remoteCache: null }),
      'a remote tier': () => ({ localTtl: 0 }),
      both: () => ({}),
    }
    for (const [name, setUp] of Object.entries(setUps)) {
      it(`goes on in ${name}`, async () => {
        const cache = fleet.open({ ttl: '1h', ...setUp() })
        await load(cache)
        await clock.tick(50 * MINUTE)
        clock.jump(-45 * MINUTE)
        await clock.tick(10 * MINUTE - 1)
        expect(await load(cache)).to.equal(1)
        await clock.tick(1)
        expect(await load(cache)).to.equal(2)
      })

      it(`starts afresh for what is stored in ${name} right after the step`, async () => {
        const cache = fleet.open({ ttl: '1m', ...setUp() })
        clock.jump(-45 * MINUTE)
        await load(cache)
        await clock.tick(MINUTE - 1)
        expect(await load(cache)).to.equal(1)
        await clock.tick(1)
        expect(await load(cache)).to.equal(2)
      })
    }

    it("goes on for another process's entry, and for a fallback", async () => {
      const options = { ttl: '1m', fallback: true, fallbackTtl: '1m' }
      const [writer, reader] = [fleet.open(options), fleet.open(options)]
      await load(writer)
      await clock.tick(50_000)
      clock.jump(-45_000)
      await clock.tick(10_000)
      expect(await load(reader)).to.equal(2)

      store.data.clear()
      fleet.backend.answer = () => Promise.reject(new Error('down'))
      await clock.tick(MINUTE - 1)
      expect(await writer.get(1)).to.equal(1)
      await clock.tick(1)
      expect(await writer.get(1).catch(String)).to.include('down')
    })

    it('is still shared among processes that all saw the step', async () => {
      const [a, b] = [fleet.open(), fleet.open()]
      clock.jump(-45 * MINUTE)
      expect([await load(a), await load(b)]).to.eql([1, 1])
    })

    it('is overrated for a while if its writer did not see the step', async () => {
      const reader = fleet.open({ ttl: '1m', localTtl: 0 })
      await load(reader)
      clock.jump(-45 * MINUTE)
      const readNew = async (id: number) => {
        const written = await fleet.inNew((cache) => cache.get(id))
        return (await reader.get(id)) === written
      }
      expect(await readNew(2)).to.equal(false)
      await clock.tick(46 * MINUTE)
      expect(await readNew(3)).to.equal(true)
    })

    it('counts each of many steps', async () => {
      const cache = fleet.open({ ttl: 100_000, localTtl: 0 })
      await load(cache)
      for (let step = 0; step < 33; step++) {
        clock.jump(-2000)
        await clock.tick(3000)
      }
      expect(await load(cache)).to.equal(1)
      await clock.tick(1000)
      expect(await load(cache)).to.equal(2)
    })
  })

  async function storeAhead(ahead: number) {
    await getInNew({ ttl: 1000 })
    const [key] = store.entryKeys()
    const { header, payload } = splitEnvelope(store.data.get(key))
    const times = { c: header.c + ahead, u: header.u + ahead }
    store.data.set(key, withPayload(store.data.get(key), payload, times))
  }

  it('is greater by as much as the clock of its writer is behind', async () => {
    await storeAhead(-600)
    await clock.tick(399)
    expect(await getInNew({ ttl: 1000 })).to.equal(1)
    await clock.tick(1)
    expect(await getInNew({ ttl: 1000 })).to.equal(2)
  })

  describe('from a host whose clock is ahead, in a store that never expires it', () => {
    it('is at most doubled', async () => {
      await storeAhead(1000)
      const reader = fleet.open({ ttl: 1000 })
      for (let age = 0; age < 2000; age += 250, await clock.tick(250)) expect(await reader.get(1)).to.equal(1)
      expect([await load(reader), await getInNew({ ttl: 1000 })]).to.eql([2, 2])
    })

    it('goes unnoticed if nobody reads it until its date is near', async () => {
      await storeAhead(5000)
      await clock.tick(4000)
      expect(await getInNew({ ttl: 1000 })).to.equal(1)
    })

    it('cannot be told if it is ahead by more than the ttl, so the entry is replaced', async () => {
      await storeAhead(1001)
      expect([await getInNew({ ttl: 1000 }), await getInNew({ ttl: 1000 }), fleet.errors]).to.eql([2, 2, []])
    })
  })
})
