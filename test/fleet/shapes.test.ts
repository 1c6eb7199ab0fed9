import { expect } from 'chai'
import { cacheBatch, cacheFunction, cacheProxy, createCache } from 'glasscache'
import sinon from 'sinon'
import { SteeredStore } from '../support/steered-store.js'
import { idOf, linksOf, useSdk } from '../telemetry/sdk.js'
import { useNodes } from './nodes.js'
import { range, until } from './parts.js'

describe('a fleet', () => {
  const fleet = useNodes()
  const load = async (id: unknown) => fleet.backend.load(id)
  async function loadMany(ids: unknown[]) {
    const value = await fleet.backend.load(ids)
    return new Map(ids.map((id) => [id, value]))
  }

  const shapes: Record<string, [make: (options: any) => any, get: (c: any) => any, remove: (c: any) => any]> =
    {
      cacheProxy: [(options) => cacheProxy({ load }, options), (c) => c.load(1), (c) => c.load.delete(1)],
      cacheFunction: [(options) => cacheFunction(load, options), (c) => c(1), (c) => c.delete(1)],
      cacheBatch: [(options) => cacheBatch(loadMany, options), (c) => c(1), (c) => c.delete(1)],
      createCache: [createCache, (c) => c.getOrLoad('k', load), (c) => c.delete('k')],
    }
  for (const [name, [make, get, remove]] of Object.entries(shapes)) {
    it(`shares loads and invalidations through ${name}`, async () => {
      const [a, b] = range(2).map(() => fleet.shape(make))
      const first = await fleet.backend.hold(() => get(a.cache))
      const { result } = await fleet.waiting(b, () => get(b.cache))
      first.finish()
      expect([await first.result, await result, fleet.backend.loads.length]).to.eql(['old', 'old', 1])
      fleet.backend.version = 'new'
      expect(await remove(b.cache)).to.equal(true)
      await until(() => a.heard.notices() === 1)
      expect(await get(a.cache)).to.equal('new')
    })
  }

  const batches: Record<string, [make: (options: any) => any, many: (cache: any, ids: number[]) => any]> = {
    cacheBatch: [(options) => cacheBatch(loadMany, options), (cache, ids) => cache.many(ids)],
    getOrLoadMany: [createCache, (cache, ids) => cache.getOrLoadMany(ids, loadMany)],
  }
  for (const [name, [make, many]] of Object.entries(batches)) {
    describe(`keeps a batch of ${name} whole`, () => {
      it('when it is large', async () => {
        await many(fleet.shape(make).cache, range(600))
        expect(fleet.backend.loads).to.eql([range(600)])
      })

      it('but for the keys that another process is loading', async () => {
        const [a, b] = range(2).map(() => fleet.shape(make))
        const first = await fleet.backend.hold(() => many(a.cache, [1, 2, 3]))
        const { result } = await fleet.waiting(b, () => many(b.cache, [2, 3, 4, 5]))
        first.finish()
        expect(await result).to.eql(Array(4).fill('old'))
        expect(fleet.backend.loads).to.eql([
          [1, 2, 3],
          [4, 5],
        ])
      })

      it('when some keys are cold and some invalidated', async () => {
        const { cache, flush } = fleet.shape(make)
        await many(cache, [1, 2]).then(flush)
        await cache.channel.invalidate()
        await many(cache, [1, 2, 3, 4])
        expect(fleet.backend.loads).to.eql([
          [1, 2],
          [1, 2, 3, 4],
        ])
      })

      it('and in order, whichever of its keys have an entry to check', async () => {
        const { cache, flush } = fleet.shape(make)
        await many(cache, [2, 4]).then(flush)
        await fleet.shape(make).cache.channel.invalidate()
        await many(fleet.shape(make).cache, [1, 2, 3, 4])
        expect(fleet.backend.loads.at(-1)).to.eql([1, 2, 3, 4])
      })

      it('when one key has to be read again', async () => {
        const [slow, lossy] = [new SteeredStore(), new SteeredStore()]
        const [a, b] = [slow, lossy].map((remoteCache) => fleet.shape(make, { remoteCache }))
        slow.fate = () => 'hang'
        const result = many(a.cache, [1, 2, 3])
        await many(b.cache, [1]).then(b.flush)
        await until(async () => (await fleet.holders()) === 0)
        slow.heal()
        for (const { land } of slow.hung) land()
        await result
        expect(fleet.backend.loads).to.eql([[1], [1, 2, 3]])
      })
    })
  }

  it('batches a load that claims a lease with one that needs none', async () => {
    let next: Promise<unknown> | undefined
    // The second caller of a key then loads alone, in one tick with the key that is added here.
    async function streams(ids: number[]) {
      next ??= cache(2)
      return new Map(ids.map((id) => [id, [id].values()]))
    }
    const { cache } = fleet.shape((options) => cacheBatch(streams, options), { remoteCache: null })
    const answers = [...(await Promise.all([cache(1), cache(1)])), await next]
    expect(answers.map((answer) => [...answer])).to.eql([[1], [1], [2]])
  })

  describe('in the background', () => {
    let clock: sinon.SinonFakeTimers
    beforeEach(() => void (clock = sinon.useFakeTimers({ now: Date.now(), toFake: ['Date'] })))
    afterEach(() => clock.restore())

    async function warm(options: object) {
      const nodes = await fleet.joinAll(4, { ttl: '1h', ...options })
      for (const { cache, flush } of nodes) await cache.get(1).then(flush)
      fleet.backend.version = 'new'
      return nodes
    }
    const values = (nodes: any[]) => nodes.map(({ cache }) => cache.get.peek(1).value)

    it('reloads once for refreshAfter, whether the hits come together or in turn', async () => {
      const nodes = await warm({ refreshAfter: '10s' })
      clock.tick(10_000)
      await Promise.all(nodes.map(({ cache, flush }) => cache.get(1).then(flush)))
      expect([values(nodes), fleet.backend.loads.length]).to.eql([Array(4).fill('new'), 2])
      fleet.backend.version = 'newer'
      clock.tick(10_000)
      for (const { cache, flush } of nodes) await cache.get(1).then(flush)
      expect([values(nodes), fleet.backend.loads.length]).to.eql([Array(4).fill('newer'), 3])
    })

    it('reloads once for each period of the rounds', async () => {
      const nodes = await warm({ bgUpdate: true, bgUpdatePeriodDelay: 10 })
      for (const period of [1, 2, 3]) {
        fleet.backend.version = period
        clock.tick(10)
        await until(() => values(nodes).every((value) => value === period))
        expect(fleet.backend.loads).to.have.length(1 + period)
      }
    })
  })

  describe('in telemetry', () => {
    const otel = useSdk()
    function observed() {
      const { meterProvider, tracerProvider, spans, read } = otel.providers()
      return {
        ...fleet.open({ subject: otel.subject, otel: { meterProvider, tracerProvider } }),
        spans,
        read,
      }
    }

    it("measures a lease wait, and links the waiter's span to the leader's", async () => {
      const [a, b] = [observed(), observed()]
      const first = await fleet.backend.hold(() => a.cache.get(1))
      const { result } = await fleet.waiting(b, () => b.cache.get(1))
      first.finish()
      await result
      const [[leader], [waiter]] = [a.spans.withOutcome('miss'), b.spans.withOutcome('wait')]
      expect(linksOf(waiter)).to.eql([idOf(leader)])
      expect(waiter.links[0].context).to.include({ traceId: leader.spanContext().traceId, isRemote: true })
      const [ofA, ofB] = [await a.read(), await b.read()]
      expect(ofA.sum('lease.wait.duration')).to.equal(0)
      expect(ofB.by('lease.wait.duration', 'cache.method')).to.eql({ get: 1 })
      expect(
        ofA.sum('remote.duration', { 'cache.tier': 'coordinator', 'cache.operation': 'lease' }),
      ).to.equal(1)
    })

    it("measures an invalidation's lag where it arrives, whatever the clock there says", async () => {
      const clock = sinon.useFakeTimers({ now: Date.now() + 3_600_000, toFake: ['Date'] })
      fleet.later(() => clock.restore())
      const [a, b] = [observed(), observed()]
      await a.cache.get(1)
      await b.cache.get.delete(1)
      await until(() => a.heard.notices() === 1)
      const [ofA, ofB] = [await a.read(), await b.read()]
      expect([ofA.sum('invalidation.lag'), ofB.sum('invalidation.lag')]).to.eql([1, 0])
      expect(ofA.points('invalidation.lag')[0].value.sum).to.be.within(0, 60)
      expect(ofA.by('invalidations', 'cache.reason')).to.eql({ fleet: 1 })
    })
  })
})
