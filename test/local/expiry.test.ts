import { once } from 'node:events'
import { expect } from 'chai'
import sinon from 'sinon'
import { cacheProxy } from 'glasscache'
import { CountingService } from '../support/backend.js'
import { counted, heard, useProxies } from '../support/proxies.js'

describe('expiry', () => {
  const { counting, clock } = useProxies()

  async function lifeOf(method: any, ...args: unknown[]) {
    await method(...args)
    const entry = method.peek(...args)
    return entry && entry.expiresAt - entry.createdAt
  }

  it('comes after 60 s to the millisecond, even if no timer ran, and hits do not put it off', async () => {
    const { svc, channel } = counting()
    await svc.get()
    clock.jump(59_999)
    expect(await svc.get()).to.equal(1)
    clock.jump(1)
    expect(await svc.get()).to.equal(2)
    expect(counted(channel)).to.eql({ miss: 2, update: 2, local: 1, expired: 1 })
  })

  it('does not let a clock that was set back lengthen a life', async () => {
    const { svc } = counting()
    await svc.get()
    clock.jump(-3_600_000)
    expect(await svc.get()).to.equal(2)
  })

  it("takes a method's ttl from methods, then methodTtls, then ttl", async () => {
    const { svc } = counting({ ttl: 1, methodTtls: { get: 2, list: '3' }, methods: { get: { ttl: 4 } } })
    expect([await lifeOf(svc.get), await lifeOf(svc.list)]).to.eql([4, 3])
  })

  it('asks a ttl function with the value and the arguments', async () => {
    const { svc, errors } = counting({ ttl: (value: any, [unit]: any) => (unit ? value + unit : -5) })
    expect([await lifeOf(svc.get, 's'), await lifeOf(svc.get, 'm'), await lifeOf(svc.get)]).to.eql([
      1000,
      120_000,
      undefined,
    ])
    expect(errors).to.eql([])
  })

  for (const options of [{ methodTtls: { get: 0 } }, { methods: { get: { ttl: 0 } } }]) {
    it(`shares concurrent calls and stores nothing with ${JSON.stringify(options)}`, async () => {
      const { svc, channel } = counting({ ...options, fallbackFirst: true })
      expect([await Promise.all([svc.get(), svc.get()]), await svc.get(), channel.size()]).to.eql([
        [1, 1],
        2,
        0,
      ])
      expect(await lifeOf(svc.list)).to.equal(60_000)
    })
  }

  it('spreads lives from 0.8 to 1.1 times the ttl with randomTtl', async () => {
    const { svc } = counting({ ttl: 1000, randomTtl: true, methods: { list: { randomTtl: false } } })
    const random = sinon.stub(Math, 'random')
    try {
      for (const [draw, life] of [
        [0, 800],
        [0.5, 950],
        [0.999999, 1100],
      ]) {
        random.returns(draw)
        expect([await lifeOf(svc.get, draw), await lifeOf(svc.list, draw)]).to.eql([life, 1000])
      }
    } finally {
      random.restore()
    }
  })

  it('caps a life at localTtl', async () => {
    const { svc } = counting({ ttl: 1000, localTtl: 100, methods: { list: { localTtl: '1h' } } })
    expect([await lifeOf(svc.get), await lifeOf(svc.list)]).to.eql([100, 1000])
  })

  it('takes Infinity, and times past the timer limit', async () => {
    const { svc, channel } = counting({
      methodTtls: { get: Infinity, list: '40d' },
      checkPeriod: '30d',
      statsInterval: Infinity,
    })
    await Promise.all([svc.get(), svc.list()])
    await clock.tick(59 * 86_400_000)
    expect(channel.size()).to.equal(2)
    await clock.tick(86_400_000)
    expect([channel.size(), await svc.get()]).to.eql([1, 1])
  })

  it('sweeps unread entries each checkPeriod, in the order of their expiry', async () => {
    const { svc, channel } = counting({ ttl: (ms: any) => ms, checkPeriod: 100 }, (ms) => ms)
    const removed = heard(channel, 'removed')
    const lives = Array.from({ length: 500 }, (_, i) => ((i * 173) % 500) + 1)
    for (const ms of lives) await svc.get(ms)
    for (const ms of lives) if (ms % 5 === 0) await svc.get.delete(ms)
    removed.length = 0
    await clock.tick(199)
    expect(channel.size()).to.equal(320)
    await clock.tick(301)
    expect(removed.map(({ value }) => value)).to.eql(lives.filter((ms) => ms % 5).sort((a, b) => a - b))
    expect(counted(channel).expired).to.equal(400)
  })
})

it('expiry follows a fake clock with its default settings, installed after the import', async () => {
  const clock = sinon.useFakeTimers()
  try {
    const svc = cacheProxy(new CountingService(), { ttl: 1000 })
    await svc.get()
    clock.tick(999)
    expect(await svc.get()).to.equal(1)
    clock.tick(1)
    expect([svc.channel.size(), await svc.get()]).to.eql([0, 2])
    await svc.channel.close()
  } finally {
    clock.restore()
  }
})

it('expiry follows a test that fakes only Date, and nothing ages while that stands still', async () => {
  const clock = sinon.useFakeTimers({ toFake: ['Date'] })
  try {
    const svc = cacheProxy(new CountingService(), { ttl: 2, checkPeriod: 1, statsInterval: 2 })
    await svc.get()
    const alive = setInterval(() => {}, 1000)
    for (let i = 0; i < 5; i++) await once(svc.channel, 'stats')
    clearInterval(alive)
    expect(await svc.get()).to.equal(1)
    clock.tick(2)
    expect(await svc.get()).to.equal(2)
    await svc.channel.close()
  } finally {
    clock.restore()
  }
})
