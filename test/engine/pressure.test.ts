import { expect } from 'chai'
import { cacheBatch, TimeoutError } from 'glasscache'
import { SimulatedCoordinator } from '../model/coordinator/coordinator.js'
import { Server } from '../model/coordinator/server.js'
import { settle, watch } from '../support/backend.js'
import { counted, useProxies } from '../support/proxies.js'
import { SteeredStore } from '../support/steered-store.js'

const range = (length: number) => Array.from({ length }, (_, i) => i)

describe('a backend under pressure', () => {
  const { manual, clock } = useProxies()
  const states = (calls: { state: string }[]) => [...new Set(calls.map(({ state }) => state))]

  describe("a method's own concurrency", () => {
    it("caps it within the cache's, and leaves the other slots to others", async () => {
      const { svc, calls } = manual({
        concurrency: 3,
        methods: { get: { concurrency: 2 }, list: { concurrency: 9 } },
      })
      for (const method of ['get', 'list']) range(4).forEach((id) => watch(svc[method](id)))
      const started = () => calls.map(({ method, args }) => method + args[0])
      expect(started()).to.eql(['get0', 'get1', 'list0'])
      for (const index of [2, 0])
        await settle()
          .then(() => calls[index].resolve('v'))
          .then(settle)
      expect(started().slice(3)).to.eql(['list1', 'get2'])
    })

    it('gives freed slots to the waiting methods in turn', async () => {
      const { svc, calls } = manual({ concurrency: 1 })
      range(100).forEach((id) => watch(svc.get(id)))
      range(2).forEach((id) => watch(svc.list(id)))
      for (const index of range(5)) await settle().then(() => calls[index].resolve('v'))
      expect(calls.slice(0, 5).map(({ method }) => method)).to.eql(['get', 'get', 'list', 'get', 'list'])
    })

    it('lets no new call pass those in line', async () => {
      const { svc, calls } = manual({ concurrency: 1 })
      const first = svc.get(1).then(() => watch(svc.get(3)))
      watch(svc.get(2))
      calls[0].resolve('v')
      await first.then(settle)
      expect(calls.map(({ args }) => args[0])).to.eql([1, 2])
    })
  })

  describe('queueTimeout', () => {
    it('counts for each caller from when it began to wait, and the load leaves with the last', async () => {
      const events: any[] = []
      const { svc, calls, channel } = manual({
        concurrency: 1,
        queueTimeout: 100,
        observers: [(e) => events.push(e)],
      })
      const [running, first] = [1, 2].map((id) => watch(svc.get(id)))
      await clock.tick(60)
      const second = watch(svc.get(2))
      await clock.tick(40)
      expect(first.error)
        .to.be.instanceOf(TimeoutError)
        .and.have.property('message')
        .that.includes('queueTimeout of 100 ms')
      expect([running.state, second.state]).to.eql(['pending', 'pending'])
      await clock.tick(60)
      calls[0].resolve('v')
      await settle()
      expect([second.state, calls.length, channel.pending()]).to.eql(['rejected', 1, []])
      expect(counted(channel)).to.eql({ miss: 2, update: 1, failed: 1, failedWait: 1 })
      expect(events.filter(({ type }) => type === 'shed').map(({ reason }) => reason)).to.eql([
        'queueTimeout',
        'queueTimeout',
      ])
    })

    it('ends once the call has its slot, and the arguments of a leader who left are as they were', async () => {
      const { svc, calls } = manual({ concurrency: 1, queueTimeout: 100 })
      const query = { id: 2, page: 1 }
      watch(svc.get(1))
      watch(svc.get(query))
      await clock.tick(99)
      const second = watch(svc.get({ ...query }))
      await clock.tick(1)
      calls[0].resolve('v')
      await clock.tick(1000)
      query.id = 3
      calls[1].resolve('row 2')
      await settle()
      expect([second.value, calls[1].args]).to.eql(['row 2', [{ id: 2, page: 1 }]])
    })

    it('gives the fallback, but not to refresh', async () => {
      const { svc, prime } = manual({
        concurrency: 1,
        ttl: 10,
        fallback: true,
        methods: { get: { queueTimeout: 50 } },
      })
      for (const id of [1, 2]) await prime('old', id)
      await clock.tick(10)
      const [, call, refresh] = [svc.list(), svc.get(1), svc.get.refresh(2)].map(watch)
      await clock.tick(50)
      expect([call.value, refresh.error.name]).to.eql(['old', 'TimeoutError'])
    })

    it('covers calls that bypass the cache, and batches', async () => {
      const { svc } = manual({ concurrency: 1, queueTimeout: 50 })
      const batches: number[][] = []
      const load = (ids: number[]) => new Promise<any>(() => batches.push(ids))
      const row = cacheBatch(load, { concurrency: 1, maxBatchSize: 2, queueTimeout: 50, timeout: 60 })
      const [, bypass, ...rows] = [svc.get(1), svc.get(() => {}), ...range(4).map(row)].map(watch)
      await clock.tick(50)
      expect([bypass, ...rows].map(({ error }) => error?.name)).to.eql([
        'TimeoutError',
        undefined,
        undefined,
        'TimeoutError',
        'TimeoutError',
      ])
      await clock.tick(10)
      expect(batches).to.eql([[0, 1]])
    })
  })

  describe('with no option set', () => {
    it('answers the line of a method that has only timed out for two timeouts', async () => {
      const { svc, calls, prime, channel } = manual({ timeout: 200, ttl: 10, fallback: true })
      await prime('old', 999)
      await clock.tick(10)
      const line = range(1000).map((id) => watch(svc.get(id)))
      await clock.tick(399)
      expect(states(line.slice(20))).to.eql(['pending'])
      await clock.tick(1)
      expect([states(line.slice(0, 999)), line[999].value, calls.length, channel.pending()]).to.eql([
        ['rejected'],
        'old',
        20,
        [],
      ])
      expect(line[500].error)
        .to.be.instanceOf(TimeoutError)
        .and.have.property('message')
        .that.includes('only timed out')
    })

    it('never sheds a line that moves, nor that of another method', async () => {
      const { svc, calls } = manual({ timeout: 200, concurrency: 2, methods: { list: { timeout: '1h' } } })
      const line = range(50).map((id) => watch(svc.get(id)))
      for (let i = 0; i < 5; i++) {
        await clock.tick(150)
        calls.at(-1)!.reject(new Error('an error is an answer too'))
      }
      expect(states(line.slice(20))).to.eql(['pending'])
      const others = range(5).map((id) => watch(svc.list(id)))
      await clock.tick(1000)
      expect([states(line), states(others)]).to.eql([['rejected'], ['pending']])
    })

    it('serves a burst in full once the backend is back, or after a quiet time', async () => {
      const { svc, calls } = manual({ timeout: 200, concurrency: 1 })
      range(5).forEach((id) => watch(svc.get(id)))
      await clock.tick(1000)
      const burst = range(5).map((id) => watch(svc.get(id)))
      await clock.tick(200)
      for (let i = 0; i < 4; i++) await settle().then(() => calls.at(-1)!.resolve('v'))
      await settle()
      expect(burst.map(({ value }) => value)).to.eql([undefined, 'v', 'v', 'v', 'v'])
    })
  })

  describe('claims of leases in a line', () => {
    async function lineUp(claimTime: number, keys: number) {
      let delay = 0
      const network = (_, arrive) => (delay > 0 ? setTimeout(arrive, delay) : queueMicrotask(arrive))
      const coordinator = new SimulatedCoordinator(new Server(), { lease: 10_000, network })
      const remoteCache = new SteeredStore()
      const { svc, calls, channel } = manual({ remoteCache, coordinator, subject: 's', concurrency: 1 })
      const errors: Error[] = []
      channel.on('error', (error) => errors.push(error))
      await clock.tick(1)
      delay = claimTime / 2
      const answers = range(keys).map((key) => watch(svc.get(key)))
      const run = async (ms: number) => {
        for (let passed = 0; passed < ms; passed++) {
          await clock.tick(1)
          for (const call of calls) call.resolve('value')
        }
        await settle()
      }
      return { answers, errors, run }
    }

    it('delay the last call by one remoteTimeout in all, if they are slow', async () => {
      const { answers, run } = await lineUp(200, 5)
      await run(270)
      expect(states(answers)).to.eql(['resolved'])
    })

    it('are all made, however long the line, if they are quick', async () => {
      const { answers, errors, run } = await lineUp(20, 20)
      await run(450)
      expect([states(answers), errors]).to.eql([['resolved'], []])
    })
  })

  describe('softTimeout', () => {
    async function withHungStore() {
      const remoteCache = new SteeredStore()
      const parts = manual({ remoteCache, ttl: 10, fallback: true, softTimeout: 20 })
      await parts.prime('old', 1)
      await clock.tick(10)
      return { ...parts, remoteCache }
    }

    it('counts from the call while a store hangs, and the load still follows', async () => {
      const { svc, calls, channel, remoteCache } = await withHungStore()
      remoteCache.fate = () => 'hang'
      const first = watch(svc.get(1))
      await clock.tick(20)
      expect([first.value, await svc.get(1), calls.length]).to.eql(['old', 'old', 0])
      remoteCache.heal()
      const flushed = watch(channel.flush())
      await clock.tick(230)
      expect([await svc.get(1), flushed.state, calls.length]).to.eql(['old', 'pending', 1])
      calls[0].resolve('new')
      await settle()
      expect([await svc.get(1), flushed.state]).to.eql(['new', 'resolved'])
      expect(counted(channel)).to.include({ miss: 2, update: 2, fallback: 1, wait: 2 })
    })

    it('leaves the load only what the read has not used', async () => {
      const { svc, remoteCache } = await withHungStore()
      remoteCache.fate = () => 15
      const call = watch(svc.get(1))
      await clock.tick(19)
      expect(call.state).to.equal('pending')
      await clock.tick(1)
      expect(call.value).to.equal('old')
    })
  })
})
