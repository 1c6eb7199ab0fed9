import { expect } from 'chai'
import { cacheBatch } from 'glasscache'
import sinon from 'sinon'
import { deferred, rejection, settle, watch } from '../support/backend.js'
import { counted, thrower, useProxies } from '../support/proxies.js'
import { SteeredStore } from '../support/steered-store.js'

describe('backoff', () => {
  const { counting, clock } = useProxies()
  const down = new Error('down')
  let random: sinon.SinonStub
  beforeEach(() => void (random = sinon.stub(Math, 'random').returns(0)))
  afterEach(() => random.restore())

  function dead(options: object = {}) {
    const pauses: boolean[] = []
    const observers = [(event: any) => event.type === 'pause' && pauses.push(event.paused)]
    const parts = counting({ backoff: 100, observers, ...options }, thrower(down))
    /** Whether a call of this key reaches the backend. */
    async function tries(id: unknown) {
      const { loads } = parts.backend
      await parts.svc.get(id).catch(() => {})
      return parts.backend.loads > loads
    }
    const pauseMethod = async () => {
      for (const id of 'abcde') expect(await tries(id)).to.equal(true)
    }
    return { ...parts, tries, pauseMethod, pauses }
  }

  it("gives a failed key's callers that error, or the fallback, without a real call", async () => {
    const { svc, backend, channel } = dead({ fallback: true, ttl: 10 })
    await svc.get.set([1], 'old')
    await clock.tick(10)
    for (let i = 0; i < 300; i++)
      expect([await svc.get(1), await rejection(svc.get(2))]).to.have.ordered.members(['old', down])
    expect(backend.loads).to.equal(2)
    expect(counted(channel)).to.include({ miss: 600, update: 2, fallback: 300, failed: 300 })
  })

  it('doubles up to 30 s with jitter, and starts over after a success', async () => {
    const { tries, backend } = dead({ backoff: 5000, ttl: 0 })
    for (const [draw, pause] of [
      [0, 5000],
      [0.5, 11_000],
      [0, 20_000],
      [1, 30_000],
      [0, 25_000],
    ]) {
      random.returns(draw)
      expect(await tries(1)).to.equal(true)
      await clock.tick(pause - 1)
      expect(await tries(1), `${pause}`).to.equal(false)
      await clock.tick(1)
    }
    backend.answer = () => 'up'
    await tries(1)
    backend.answer = thrower(down)
    await tries(1)
    await clock.tick(5000)
    expect(await tries(1)).to.equal(true)
  })

  it('pauses the method after five keys in a row, and lets one call probe', async () => {
    const { svc, backend, tries, pauseMethod, pauses } = dead()
    await pauseMethod()
    expect([await tries('new'), await svc.list().catch(() => backend.loads), pauses]).to.eql([
      false,
      6,
      [true],
    ])
    await clock.tick(100)
    expect([await tries('f'), await tries('g')]).to.eql([true, false])
    await clock.tick(199)
    expect(await tries('g')).to.equal(false)
    await clock.tick(1)

    const held = deferred()
    backend.answer = () => held.promise
    const probe = svc.get('g')
    expect(await rejection(svc.get('h'))).to.equal(down)
    held.resolve('up')
    expect([await probe, await svc.get('h'), pauses]).to.eql(['up', 'up', [true, false]])
  })

  it('does not pause the method for one key, nor for failures with a success between them', async () => {
    const { backend, tries, pauses } = dead()
    for (let i = 0; i < 6; i++) await tries(1).then(() => clock.tick(30_000))
    backend.answer = (id) => (id === 'good' ? id : thrower(down)())
    for (const id of ['a', 'b', 'c', 'good', 'd', 'e', 'f', 'g']) expect(await tries(id)).to.equal(true)
    expect(pauses).to.eql([])
  })

  it('lets another call probe if the first one leaves', async () => {
    const { svc, backend, tries, pauseMethod } = dead()
    await pauseMethod()
    await clock.tick(100)
    const controller = new AbortController()
    backend.answer = (_, signal) => new Promise((_, reject) => signal.addEventListener('abort', reject))
    watch(svc.get('f', controller.signal))
    controller.abort()
    await settle()
    backend.answer = () => 'up'
    expect(await tries('g')).to.equal(true)
  })

  it('stops the loads that were already in line', async () => {
    const { svc, backend } = dead({ concurrency: 1 })
    await Promise.allSettled(Array.from({ length: 100 }, (_, id) => svc.get(id)))
    expect(backend.loads).to.equal(5)
  })

  it('counts a timeout, but not an error that fallbackIf refuses', async () => {
    const { backend, tries, svc } = dead({ timeout: 10, fallbackIf: (error: unknown) => error !== down })
    for (const id of [1, 1, 2, 3, 4, 5, 6]) expect(await tries(id)).to.equal(true)
    backend.answer = () => new Promise(() => {})
    watch(svc.get(1))
    await clock.tick(10)
    expect([(await rejection(svc.get(1))).name, backend.loads]).to.eql(['TimeoutError', 8])
  })

  it('is ignored by refresh, whose success ends the pause', async () => {
    const { svc, backend, tries, pauseMethod } = dead()
    await pauseMethod()
    backend.answer = () => 'up'
    expect([await svc.get.refresh('a'), await tries('new')]).to.eql(['up', true])
  })

  const invalidations: Record<string, (svc: any) => unknown> = {
    delete: (svc) => svc.get.delete(1),
    expire: (svc) => svc.get.expire(1),
    'a tag': (svc) => svc.channel.invalidate({ tags: ['row:1'] }),
    'its method': (svc) => svc.channel.invalidate({ method: 'get' }),
    everything: (svc) => svc.channel.invalidate(),
  }
  const methods = { get: { tags: (_: unknown, [id]: any) => [`row:${id}`] } }
  for (const [name, invalidate] of Object.entries(invalidations)) {
    it(`is lifted for a key by ${name}`, async () => {
      const { svc, tries } = dead({ methods })
      await tries(1)
      await invalidate(svc)
      expect([await tries(1), await tries(1)]).to.eql([true, false])
    })
  }

  it("is not lifted by another key's tag where the key's own are known", async () => {
    const { svc, tries } = dead({ methods, fallback: true, ttl: 10 })
    await svc.get.set([1], 'old')
    await clock.tick(10)
    await tries(1)
    await svc.channel.invalidate({ tags: ['row:2'] })
    expect(await tries(1)).to.equal(false)
  })

  it('still serves what a remote tier has, and holds back reloads', async () => {
    const options = { remoteCache: new SteeredStore(), refreshAfter: 0 }
    const { svc, backend, channel, pauseMethod } = dead(options)
    await pauseMethod()
    await counting(options).svc.get.set(['a'], 'from a peer')
    expect([await svc.get('a'), await svc.get('a')]).to.eql(['from a peer', 'from a peer'])
    await channel.flush()
    expect(backend.loads).to.equal(5)
  })

  it('takes a failed batch for one failure, and probes with a whole batch', async () => {
    let answer: any = thrower(down)
    const sizes: number[] = []
    const row = cacheBatch((ids: number[]) => (sizes.push(ids.length), answer(ids)), { backoff: 100 })
    const ask = (from: number) => row.many(Array.from({ length: 10 }, (_, i) => from + i))
    for (let i = 0; i < 7; i++) await rejection(ask(10 * i))
    expect(sizes).to.eql(Array(5).fill(10))
    await clock.tick(100)
    answer = (ids: number[]) => new Map(ids.map((id) => [id, id]))
    expect([(await ask(100)).at(-1), sizes.length]).to.eql([109, 6])
  })
})
