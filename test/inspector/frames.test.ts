import { expect } from 'chai'
import { cacheBatch, cacheFunction, cacheGroup, cacheProxy, createCache } from 'glasscache'
import { inspector } from 'glasscache/inspector'
import { CountingService, ManualService, rejection, settle } from '../support/backend.js'
import { useClock } from '../support/clock.js'
import { TextStore } from '../support/text-store.js'
import { useWarnings } from '../support/warnings.js'
import { ask, useInspectors } from './support.js'

const after = (ms: number, value?: unknown) => new Promise((resolve) => setTimeout(resolve, ms, value))
const stepsOf = ({ steps }: any) => steps.map(({ name, start, duration }: any) => [name, start, duration])

describe('what the inspector reports', () => {
  const { inspect, serve, watched } = useInspectors()
  const clock = useClock()
  useWarnings()

  it('says which calls were shed, and that a method is paused', async () => {
    const cache = cacheFunction((_id: number) => Promise.reject(new Error('down')), { backoff: 100 })
    const { decisions, poll } = await watched([cache])
    for (let id = 0; id < 6; id++) await rejection(cache(id))
    expect((await decisions('failed')).map(({ shedReason }: any) => shedReason).filter(Boolean)).to.eql([
      'backoff',
    ])
    expect((await poll()).caches[0].methods[0]).to.include({ shed: 1, isPaused: true })
  })

  it("shows a group's caches, also one that comes while somebody looks", async () => {
    const group = cacheGroup()
    const first = cacheFunction(() => 1, { group, subject: 'first' })
    const server = await serve(inspector(group))
    const poll = async () => JSON.parse((await ask(server, '/?frame=')).body)
    expect((await poll()).caches.map(({ subject }: any) => subject)).to.eql(['first'])
    const second = cacheFunction(() => first(), { group, subject: 'second' })
    await poll()
    await second()
    const { caches, decisions } = await poll()
    expect([caches.map(({ subject }: any) => subject), decisions.length]).to.eql([['first', 'second'], 2])
    await group.close()
  })

  it('says why a result was not stored, and that a cache is not enabled', async () => {
    const caches = [{ storeIf: () => false }, { enabled: false }].map((options) =>
      cacheFunction(() => 1, options),
    )
    const { decisions, poll } = await watched(caches)
    await caches[0]()
    expect((await decisions('miss'))[0].unstoredReason).to.equal('storeIf')
    expect((await poll()).caches.map(({ isEnabled }: any) => isEnabled)).to.eql([true, false])
  })

  for (const otel of [true, false]) {
    it(`gives the steps of a miss, a wait and a hit, with ${otel ? 'no SDK' : 'otel: false'}`, async () => {
      const remoteCache = new TextStore()
      Object.assign(remoteCache, { set: () => after(30) })
      const options = { remoteCache, ...(!otel && { otel }) }
      const cache = cacheProxy(new CountingService(() => after(40, 1)), options)
      const { decisions, poll } = await watched([cache])
      void cache.get(1)
      await clock.tick(10)
      void cache.get(1)
      await clock.tick(30)

      const early = await poll()
      const [miss] = early.decisions
      expect(miss).to.include({ kind: 'miss', method: 'get', missReason: 'cold', duration: 40 })
      expect(miss).not.to.have.property('traceId')
      expect(miss.steps[0]).to.include({ name: 'cache.remote.get', tier: 'remote:0', found: false })
      expect(miss.steps[2]).to.include({ name: 'cache.remote.set', isRunning: true })
      const [wait] = await decisions('wait')
      expect(wait.steps[1]).to.include({ name: 'cache.load', start: -10, duration: 40, isShared: true })

      await clock.tick(100)
      const [again] = (await poll(early.cursor)).decisions
      expect(again.id).to.equal(miss.id)
      expect(stepsOf(again).slice(0, 2)).to.deep.equal([
        ['cache.remote.get', 0, 0],
        ['cache.load', 0, 40],
      ])
      expect(again.steps[2]).to.include({ start: 40, isRunning: false })
      await cache.get(1)
      expect((await decisions('local'))[0]).to.include({ age: 100 })
    })
  }

  it('gives each miss its reason', async () => {
    const get = cacheFunction((id: number) => id, { ttl: 100, localMax: 1 })
    const { decisions } = await watched([get])
    await get(1)
    await clock.tick(100)
    await get(1)
    await get.delete(1)
    for (const id of [1, 2, 1]) await get(id)
    const reasons = (await decisions('miss')).map(({ missReason }: any) => missReason)
    expect(reasons).to.deep.equal(['cold', 'expired', 'invalidated', 'cold', 'evicted'])
  })

  it('shows time in the queue, a batch’s shared load, reloads and audits', async () => {
    const queued = cacheFunction((id: number) => after(20, id), { concurrency: 1 })
    const batch = cacheBatch(async (ids: number[]) => new Map(ids.map((id) => [id, id])))
    const reloaded = cacheFunction(() => 1, { refreshAfter: 0 })
    const audited = cacheFunction(() => Symbol(), { audit: 1 })
    const { decisions } = await watched([queued, batch, reloaded, audited])
    void Promise.all([queued(1), queued(2), batch.many([1, 2]), reloaded(), audited()])
    await clock.tick(40)
    await Promise.all([reloaded(), audited()])
    await settle()

    const misses = await decisions('miss')
    const loads = (cache: number) =>
      misses.filter((one: any) => one.cache === cache).map(({ steps }: any) => steps[0])
    expect(loads(0)[1]).to.include({ queued: 20, duration: 40 })
    expect(loads(1).map(({ isShared }: any) => isShared)).to.deep.equal([false, true])
    expect((await decisions('reload'))[0].steps[0]).to.include({ name: 'cache.load' })
    expect((await decisions('audit'))[0]).to.include({ cache: 3, auditResult: 'changed' })
  })

  it('gives totals since the cache began, and samples since somebody looked', async () => {
    const cache = cacheProxy(new CountingService((ms) => after(ms, ms)))
    void cache.get(50)
    await clock.tick(50)
    await cache.get(50)
    const { poll } = await watched([cache, cache])
    void Promise.all([cache.get(50), cache.get(50), cache.list(200)])
    await clock.tick(2000)

    const { caches, samples, cursor } = await poll()
    expect(caches).to.have.length(1)
    expect(caches[0]).to.include({ subject: 'CountingService', entries: 2, isClosed: false })
    expect(caches[0].methods[0]).to.deep.include({ name: 'get', outcomes: { local: 3, miss: 1 }, saved: 150 })
    const [get, list] = samples[0].caches[0].activities
    expect(get).to.deep.equal({ method: 'get', outcomes: { local: 2 }, loads: [] })
    expect(list.loads[0][0]).to.be.closeTo(200, 10)
    expect(samples[1].caches[0].activities).to.deep.equal([])

    expect(await poll(cursor)).to.deep.include({ isWhole: false, samples: [], decisions: [] })
    for (const foreign of ['other:1', `${cursor}999`, ':', 'NaN']) {
      expect(await poll(foreign), foreign).to.deep.include({ isWhole: true, samples })
    }
  })

  it('reports an open breaker, and a closed cache', async () => {
    const down = () => Promise.reject(new Error('down'))
    const cache = cacheProxy(new CountingService(), {
      remoteCache: Object.assign(new TextStore(), { get: down, set: down }),
    })
    const { poll } = await watched([cache])
    expect((await poll()).caches[0].breakers).to.deep.equal([{ tier: 'remote:0', isOpen: false }])
    for (let id = 0; id < 6; id++) await cache.get(id)
    await clock.tick(1000)
    const { caches, samples } = await poll()
    expect(caches[0].breakers[0].isOpen).to.equal(true)
    expect(samples[0].caches[0].openBreakers).to.deep.equal(['remote:0'])
    await cache.channel.close()
    expect((await poll()).caches[0].isClosed).to.equal(true)
  })

  it('passes on the advice with today’s setting marked, and the stale share', async () => {
    const cache = cacheProxy(new CountingService(), { advise: true, audit: 1, localMax: 40, ttl: 8000 })
    for (let i = 0; i < 3000; i++) {
      await cache.get(i % 2 ? i : 0)
      if (i % 50 === 0) await cache.channel.flush()
    }
    const [{ sizes, methods }] = (await (await inspect([cache])).poll()).caches
    const advice = cache.channel.advise()
    const today = (curve: any[]) => curve.filter(({ isToday }) => isToday).map(({ setting }) => setting)
    expect([today(sizes), today(methods[0].ttls)]).to.deep.equal([[40], [8000]])
    expect(sizes.map(({ hitRatio }: any) => hitRatio)).to.deep.equal(
      advice.sizes.map(({ hitRatio }) => hitRatio),
    )
    expect([methods[0].staleRatio, advice.methods.get.staleRatio]).to.deep.equal([1, 1])
  })

  it('gives away no argument, value, key, tag, scope or error message', async () => {
    const options = { remoteCache: new TextStore(), scope: () => 'secret', otel: { recordKeys: true } }
    const service = new CountingService((id) =>
      id === 'secret bad' ? Promise.reject(new RangeError(id)) : 'secret',
    )
    const cache = cacheProxy(service, { ...options, methods: { get: { tags: () => ['secret'] } } })
    const batch = cacheBatch(async () => ({ secret: 'secret' }), { ...options, subject: 'batch' })
    const store = createCache({ ...options, subject: 'store' })
    const { poll } = await watched([cache, batch, store])
    const calls = () => [
      cache.get('secret'),
      cache.get('secret bad'),
      cache.get(function secret() {}),
      batch('secret'),
      store.getOrLoad('secret', () => 'secret'),
      store.get('secret 2'),
    ]
    for (let round = 0; round < 2; round++) await Promise.all([Promise.allSettled(calls()), clock.tick(1000)])
    const frame = await poll()
    expect(new Set(frame.decisions.map(({ cache }: any) => cache)).size).to.equal(3)
    expect(JSON.stringify(frame))
      .to.include('RangeError')
      .and.include('bypass')
      .and.not.match(/secret|CountingService:get:/)
  })

  it('shows the start of an error’s message on request, and survives any error', async () => {
    const unreadable = Object.defineProperty(new Error(), 'message', { get: () => expect.fail() })
    const errors = [new Error('x'.repeat(1000)), { password: 'secret' }, unreadable]
    const get = cacheFunction((i: number) => Promise.reject(errors[i]))
    const { decisions } = await watched([get], { errorMessages: true })
    for (const i of errors.keys()) expect((await get(i).catch((error) => error)) === errors[i]).to.equal(true)
    expect((await decisions('failed')).map(({ error }: any) => error)).to.deep.equal([
      { type: 'Error', message: `${'x'.repeat(300)}…` },
      { type: '_OTHER', message: '' },
      { type: '_OTHER', message: '' },
    ])
  })

  it('records a caller that left, and its load as it goes on', async () => {
    const service = new ManualService()
    const cache = cacheProxy(service)
    const { decisions } = await watched([cache])
    const controller = new AbortController()
    const [leaving, staying] = [cache.get(controller.signal), cache.get()]
    controller.abort()
    await rejection(leaving)
    expect((await decisions('aborted'))[0].steps[0].isRunning).to.equal(true)
    service.calls[0].resolve(1)
    await staying
    expect((await decisions('aborted'))[0].steps[0].isRunning).to.equal(false)
  })
})
