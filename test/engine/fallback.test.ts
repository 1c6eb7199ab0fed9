import { expect } from 'chai'
import fc from 'fast-check'
import { TimeoutError } from 'glasscache'
import { rejection, settle, watch } from '../support/backend.js'
import { counted, thrower, useProxies } from '../support/proxies.js'

describe('the fallback', () => {
  const { manual, counting, clock } = useProxies()
  const down = new Error('down')

  /** `get(1)` was 'old', and has just expired. */
  async function stale(options: object) {
    const parts = manual({ ttl: 1000, ...options })
    await parts.prime('old', 1)
    await clock.tick(1000)
    return parts
  }

  async function failing(options: object) {
    const parts = counting({ ttl: 1000, ...options })
    await parts.svc.get(1)
    await clock.tick(1000)
    parts.backend.answer = thrower(down)
    return parts
  }

  it('is off by default', async () => {
    expect(await rejection((await failing({})).svc.get(1))).to.equal(down)
  })

  it('answers the leader and its waiters when the real call fails', async () => {
    const { svc, channel, calls } = await stale({ fallback: true })
    const results = Promise.all([svc.get(1), svc.get(1), svc.get(1)])
    calls[0].reject(down)
    expect(await results).to.eql(['old', 'old', 'old'])
    expect(counted(channel)).to.eql({ miss: 2, update: 2, expired: 1, fallback: 1, wait: 2 })
  })

  it('is the last good value, undefined included', async () => {
    const { svc, backend } = await failing({ fallback: true })
    backend.answer = () => undefined
    await svc.get(1)
    await clock.tick(1000)
    backend.answer = thrower(down)
    expect(await svc.get(1)).to.equal(undefined)
    expect(await rejection(svc.get(2))).to.equal(down)
  })

  it('lasts an hour past the expiry, which serving does not extend', async () => {
    const { svc } = await failing({ fallback: true })
    clock.jump(3_599_999)
    expect(await svc.get(1)).to.equal(1)
    clock.jump(1)
    expect(await rejection(svc.get(1))).to.equal(down)
  })

  it('drops the least recently used past fallbackMax', async () => {
    const { svc, backend } = counting({ ttl: 10, fallback: true, fallbackMax: 2 }, (id) => id)
    for (const id of ['a', 'b', 'a', 'c']) await svc.get(id)
    await clock.tick(10)
    backend.answer = thrower(down)
    expect([await svc.get('a'), await rejection(svc.get('b')), await svc.get('c')]).to.eql(['a', down, 'c'])
  })

  it('keeps that order through many uses, deletes and new entries', async () => {
    const { svc, backend } = counting({ ttl: 10, fallback: true, fallbackMax: 40 }, (id) => id)
    const kept = new Set<number>()
    const seen = new Set<number>()
    const step = fc.record({ id: fc.nat(199), kind: fc.nat(4) })
    for (const { id, kind } of fc.sample(step, { seed: 3, numRuns: 1000, unbiased: true })) {
      if (kind === 0) {
        await svc.get.delete(id)
        seen.delete(id)
        kept.delete(id)
        continue
      }
      await svc.get(id)
      // A hit on an entry that is no fallback any more does not make it one again.
      if (kept.delete(id) || !seen.has(id)) kept.add(id)
      seen.add(id)
      if (kept.size > 40) kept.delete([...kept][0])
    }
    await clock.tick(10)
    backend.answer = thrower(down)
    const answers = await Promise.all([...seen].map((id) => svc.get(id).catch(() => -1)))
    expect(answers.filter((id) => id >= 0)).to.have.members([...kept])
    expect(kept.size).to.be.above(30)
  })

  it('outlives eviction from the local tier', async () => {
    const { svc, backend } = counting({ fallback: true, localMax: 1 }, (id) => id)
    for (const id of ['a', 'b']) await svc.get(id)
    backend.answer = thrower(down)
    expect([svc.get.peek('a'), await svc.get('a')]).to.eql([undefined, 'a'])
  })

  it('stands in for a timeout', async () => {
    const result = watch((await stale({ fallback: true, timeout: 10 })).svc.get(1))
    await clock.tick(10)
    expect(result.value).to.equal('old')
  })

  it('stands in only for the errors that fallbackIf accepts', async () => {
    const { svc, backend } = await failing({
      fallback: true,
      fallbackIf: (error: any) => error.status >= 500,
    })
    backend.answer = thrower({ status: 404 })
    expect(await rejection(svc.get(1))).to.eql({ status: 404 })
    backend.answer = thrower({ status: 503 })
    expect(await svc.get(1)).to.equal(1)
  })

  it("gives the backend's error, and reports its own, when fallbackIf throws", async () => {
    const bug = new Error('bug')
    const { svc, errors } = await failing({ fallback: true, fallbackIf: thrower(bug) })
    expect([await rejection(svc.get(1)), errors]).to.eql([down, [bug]])
  })

  it('can be turned on or off for one method', async () => {
    expect(await (await failing({ methods: { get: { fallback: true } } })).svc.get(1)).to.equal(1)
    const { svc } = await failing({ fallbackFirst: true, methods: { get: { fallback: false } } })
    expect(await rejection(svc.get(1))).to.equal(down)
  })

  describe('fallbackFirst', () => {
    it('answers 50 callers at once, with one reload', async () => {
      const { svc, channel, calls } = await stale({ fallbackFirst: true })
      expect(await Promise.all(Array.from({ length: 50 }, () => svc.get(1)))).to.eql(Array(50).fill('old'))
      calls[0].resolve('new')
      await channel.flush()
      expect(await svc.get(1)).to.equal('new')
      expect(counted(channel)).to.eql({
        miss: 1,
        update: 2,
        expired: 1,
        fallbackFirst: 50,
        background: 1,
        local: 1,
      })
    })

    it('backs off from a failing backend, and recovers', async () => {
      const { svc, channel, backend, errors } = await failing({ fallbackFirst: true })
      for (let i = 0; i < 200; i++) {
        expect(await svc.get(1)).to.equal(1)
        await clock.tick(10)
      }
      // Reloads at 0, 250, 750 and 1750 ms.
      expect(counted(channel)).to.include({ background: 4, failedBackground: 4 })
      expect(errors).to.eql([down, down, down, down])
      backend.answer = () => 'healed'
      await clock.tick(2000)
      await svc.get(1)
      await channel.flush()
      expect(await svc.get(1)).to.equal('healed')
    })

    it('waits for the real call once the value is past fallbackTtl', async () => {
      const { svc } = await failing({ fallbackFirst: true, fallbackTtl: 10 })
      clock.jump(10)
      expect(await rejection(svc.get(1))).to.equal(down)
    })
  })

  describe('softTimeout', () => {
    it('serves the fallback, to later callers at once, and stores the late result', async () => {
      const { svc, channel, calls } = await stale({ fallback: true, softTimeout: 100 })
      const result = watch(svc.get(1))
      await clock.tick(99)
      expect(result.state).to.equal('pending')
      await clock.tick(1)
      expect([result.value, await svc.get(1)]).to.eql(['old', 'old'])
      calls[0].resolve('new')
      await channel.flush()
      expect(await svc.get(1)).to.equal('new')
      expect(counted(channel)).to.eql({ miss: 2, update: 2, expired: 1, fallback: 1, wait: 1, local: 1 })
    })

    it('keeps waiting when there is no fallback value', async () => {
      const { svc, calls } = manual({ fallback: true, softTimeout: 100 })
      const result = svc.get(1)
      await clock.tick(500)
      calls[0].resolve('v')
      expect(await result).to.equal('v')
    })

    it('reports a failure that no caller is left to hear', async () => {
      const { svc, errors } = await stale({ fallback: true, softTimeout: 100, timeout: 200 })
      svc.get(1)
      await clock.tick(200)
      expect(errors).to.have.length(1)
      expect(errors[0]).to.be.instanceOf(TimeoutError)
    })

    it("lets the call finish though the answered caller's signal fires", async () => {
      const { svc, calls } = await stale({ fallback: true, softTimeout: 100 })
      const controller = new AbortController()
      svc.get(1, controller.signal)
      await clock.tick(100)
      controller.abort()
      calls[0].resolve('new')
      await settle()
      expect([calls[0].args[1].aborted, svc.get.peek(1).value]).to.eql([false, 'new'])
    })
  })
})
