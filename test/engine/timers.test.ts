import { AsyncLocalStorage } from 'node:async_hooks'
import { expect } from 'chai'
import { cacheFunction } from 'glasscache'
import { heard, useProxies } from '../support/proxies.js'

describe("a cache's timers", () => {
  const { counting, clock } = useProxies()

  it('are not armed before its first call, nor once all has expired', async () => {
    const { svc } = counting({
      ttl: 1000,
      bgUpdate: true,
      bgUpdateExpired: 6000,
      fallback: true,
      fallbackTtl: 1000,
    })
    expect(clock.timers()).to.equal(0)
    await svc.get()
    await clock.tick(120_000)
    expect(clock.timers()).to.equal(0)
  })

  it('sleep through a long ttl, and still free the entry within a checkPeriod of its end', async () => {
    const { svc, channel } = counting({ ttl: '30d' })
    await svc.get()
    await clock.tick(30 * 86_400_000 - 1)
    expect(channel.size()).to.equal(1)
    await clock.tick(1)
    expect([channel.size(), channel.stats().total.expired]).to.eql([0, 1])
  })

  it('keep the intervals of the stats in step across a sleep', async () => {
    const { svc, channel } = counting({ ttl: Infinity, statsInterval: 1000 })
    await svc.get()
    await clock.tick(10_500)
    await svc.get()
    await clock.tick(499)
    expect(channel.stats().current).to.include({ local: 1, miss: 0 })
    await clock.tick(1)
    expect(channel.stats().current.local).to.equal(0)
  })

  it('run for a listener that comes late', async () => {
    const { channel } = counting({ bgUpdate: true, statsInterval: 5000 })
    await clock.tick(12_000)
    const events = [heard(channel, 'stats'), heard(channel, 'bg.stats')]
    await clock.tick(2999)
    expect(events.flat()).to.eql([])
    await clock.tick(5001)
    expect(events.map(({ length }) => length)).to.eql([2, 2])
  })
})

it('housekeeping does not run in the request that started it', async () => {
  const request = new AsyncLocalStorage()
  const seen = await request.run('request', async () => {
    const cached = cacheFunction(() => 1, { ttl: 1, checkPeriod: 1, statsInterval: 1 })
    const contextOf = (event: any) =>
      new Promise((resolve) => cached.channel.once(event, () => resolve(request.getStore())))
    const alive = setInterval(() => {}, 1000)
    const contexts = await Promise.all([contextOf('expired'), contextOf('stats'), cached()])
    clearInterval(alive)
    await cached.channel.close()
    return contexts
  })
  request.disable()
  expect(seen).to.eql([undefined, undefined, 1])
})

it("a channel's members work without it", async () => {
  const cached = cacheFunction(() => 1)
  const { stats, clear, on, off, size, invalidate, close } = cached.channel
  const reasons: string[] = []
  const listener = ({ reason }: any) => reasons.push(reason)
  expect(on('removed', listener)).to.equal(cached.channel)
  await cached()
  clear()
  off('removed', listener)
  await cached()
  await invalidate()
  expect([stats().total.miss, size(), reasons]).to.eql([2, 0, ['invalidated']])
  await close()
})
