import { expect } from 'chai'
import { cacheFunction, cacheProxy } from 'glasscache'
import sinon from 'sinon'
import { CountingService, rejection, settle } from '../support/backend.js'
import { useClock } from '../support/clock.js'
import { ask, useInspectors } from './support.js'

describe('what the inspector costs', () => {
  const { inspect, watched } = useInspectors()
  const clock = useClock()

  /** A recorded step reads the monotonic clock. A plain hit does not. */
  function clockReadsOf(hits: () => void) {
    const now = sinon.spy(performance, 'now')
    hits()
    now.restore()
    return now.callCount
  }

  it('has no timer and no tap before the first poll, and none soon after the last', async () => {
    const get = cacheFunction(() => 1, { ttl: '1h' })
    await get()
    const idle = clock.timers()
    const cost = () => ({ timers: clock.timers() - idle, reads: clockReadsOf(() => void get()) })
    const { server, poll } = await inspect([get])
    await ask(server)
    for (let i = 0; i < 100; i++) expect(cost()).to.deep.equal({ timers: 0, reads: 0 })

    for (let visit = 0; visit < 2; visit++) {
      for (let second = 0; second < 8; second++) {
        await poll()
        expect(cost()).to.deep.equal({ timers: 1, reads: 2 })
        await clock.tick(1000)
      }
      await clock.tick(4000)
      expect(cost()).to.deep.equal({ timers: 0, reads: 0 })
    }
  })

  it('keeps the tap for one inspector when another’s viewer has gone', async () => {
    const get = cacheFunction(() => 1)
    const [gone, staying] = [await watched([get]), await watched([get])]
    await clock.tick(3000)
    await staying.poll()
    await clock.tick(3000)
    await get()
    expect(await staying.decisions('miss')).to.have.length(1)
    expect(await gone.decisions('miss')).to.have.length(0)
  })

  it('records few of a burst of hits, and counts them all', async () => {
    const get = cacheFunction(() => 1)
    await get()
    const { poll } = await watched([get])
    const burst = () => {
      for (let i = 0; i < 50_000; i++) void get()
    }
    expect(clockReadsOf(burst)).to.be.within(2, 20)
    await clock.tick(1000)
    expect((await poll()).samples[0].caches[0].activities[0].outcomes).to.deep.equal({ local: 50_000 })
  })

  it('keeps a rare outcome, and a quiet method’s, through a flood; and bounds its history', async () => {
    const cache = cacheProxy(new CountingService((id) => (id === 'bad' ? Promise.reject(new Error()) : id)))
    const { poll } = await watched([cache])
    for (let second = 0; second < 130; second++) {
      for (let i = 0; i < 40; i++) await cache.get(i % 2 && second * 40 + i)
      if (second === 3) await Promise.all([rejection(cache.get('bad')), cache.list(1)])
      await clock.tick(1000)
      if (second % 4 === 0) await poll()
    }
    const { decisions, samples, kept } = await poll()
    const tally: Record<string, number> = {}
    for (const { method, kind } of decisions)
      tally[`${method} ${kind}`] = (tally[`${method} ${kind}`] ?? 0) + 1
    expect(tally).to.deep.equal({ 'get miss': 25, 'get local': 25, 'get failed': 1, 'list miss': 1 })
    expect(kept).to.have.length(52)
    expect(samples).to.have.length(120)
  })

  it('keeps at most 1 000 decisions of many methods, and some of each', async () => {
    const caches = Array.from({ length: 200 }, () => cacheFunction((id: number) => id))
    const { poll } = await watched(caches)
    for (const get of caches) for (let id = 0; id < 10; id++) await get(id)
    const { decisions } = await poll()
    expect(decisions).to.have.length(1000)
    expect(new Set(decisions.map(({ cache }: any) => cache)).size).to.equal(200)
  })

  it('keeps no argument or error alive', async () => {
    const get = cacheFunction((query: object) => Promise.reject(Object.assign(new Error(), { query })))
    const { decisions } = await watched([get])
    const query = new WeakRef((await rejection(get({ id: 1 }))).query)
    for (let i = 0; i < 10 && query.deref(); i++) await settle().then(() => gc!())
    expect(query.deref()).to.equal(undefined)
    expect(await decisions('failed')).to.have.length(1)
  })
})
