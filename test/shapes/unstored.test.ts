import { Readable } from 'node:stream'
import { expect } from 'chai'
import { cacheBatch, cacheProxy } from 'glasscache'
import { deferred, rejection, settle } from '../support/backend.js'
import { counted, heard, thrower, useProxies } from '../support/proxies.js'
import { SHAPES } from '../support/shapes.js'
import { SteeredStore } from '../support/steered-store.js'

for (const shape of SHAPES) {
  describe(shape.name, () => {
    const { clock, warnings } = useProxies()
    const backend = { loads: 0, answer: (): any => 'good' }
    beforeEach(() => void Object.assign(backend, { loads: 0, answer: () => 'good' }))
    const open = (options: object) =>
      shape.open(async () => (backend.loads++, backend.answer()), { subject: 'unstored', ...options })

    describe('storeIf', () => {
      const storeIf = (value: string) => value === 'good'

      it('gives a refused result to its callers, and leaves the last good value in every tier', async () => {
        const events: any[] = []
        const remoteCache = new SteeredStore()
        const options = { storeIf, ttl: 100, remoteFallback: true, remoteCache }
        const cache = open({ ...options, observers: [(event: any) => events.push(event)] })
        await cache.get(1)
        await clock.tick(100)
        backend.answer = () => 'bad'
        expect([await Promise.all([cache.get(1), cache.get(1)]), await cache.get(1), backend.loads]).to.eql([
          ['bad', 'bad'],
          'bad',
          3,
        ])
        backend.answer = thrower(new Error('down'))
        expect([await cache.get(1), await open(options).get(1)]).to.eql(['good', 'good'])
        const refusal = { subject: 'unstored', type: 'unstored', method: shape.method, reason: 'storeIf' }
        expect(events.filter(({ type }) => type === 'unstored')).to.eql([refusal, refusal])
      })

      it('keeps the entry when a reload is refused, and does not reload at every hit', async () => {
        const cache = open({ storeIf, refreshAfter: 0 })
        await cache.get(1)
        backend.answer = () => 'bad'
        for (let i = 0; i < 3; i++) expect(await cache.get(1).finally(cache.channel.flush)).to.equal('good')
        expect(backend.loads).to.equal(2)
      })

      it('gets the arguments, is not asked by set, and refuses if it throws', async () => {
        const seen: unknown[] = []
        const cache = open({ storeIf: (...given: unknown[]) => (seen.push(...given), thrower('oops')()) })
        const errors = heard(cache.channel, 'error')
        await cache.set(2, 'set')
        expect([await cache.get(1), await cache.get(2), cache.channel.size()]).to.eql(['good', 'set', 1])
        expect([seen, errors]).to.eql([['good', [1]], ['oops']])
      })

      it('gives no refused result to a caller who came after an invalidation', async () => {
        const cache = open({ storeIf, tags: () => ['t'] })
        const held = deferred()
        backend.answer = () => held.promise
        const early = cache.get(1)
        await settle()
        await cache.channel.invalidate({ tags: ['t'] })
        const late = cache.get(1)
        backend.answer = () => 'new'
        held.resolve('old')
        expect([await early, await late]).to.eql(['old', 'new'])
      })
    })

    it('gives each caller a stream of its own, and stores none', async () => {
      backend.answer = () => Readable.from(['text'])
      const cache = open({ remoteCache: new SteeredStore() })
      const streams = [...(await Promise.all([cache.get(1), cache.get(1)])), await cache.get(1)]
      expect(await Promise.all(streams.map((stream) => stream.toArray()))).to.eql(Array(3).fill(['text']))
      await cache.set(2, Readable.from([]))
      expect([cache.channel.size(), warnings.length]).to.eql([0, 1])
    })

    it('with enabled: false, passes every call through and touches no store', async () => {
      const remoteCache = new SteeredStore()
      const coordinator = { join: thrower('joined'), close: thrower('closed') }
      const outcomes: string[] = []
      const observers = [({ type, outcome }: any) => type === 'call' && outcomes.push(outcome)]
      const cache = open({
        enabled: false,
        remoteCache,
        coordinator,
        fallback: true,
        concurrency: 1,
        observers,
      })
      expect([await cache.set(1, 'set'), await cache.delete(2), await cache.channel.invalidate()]).to.eql([
        true,
        true,
        true,
      ])
      expect(await Promise.all([cache.get(1), cache.get(1), cache.get(() => {}).catch(() => 'good')])).to.eql(
        Array(3).fill('good'),
      )
      if (cache.members)
        expect([await cache.members.refresh(1), cache.members.peek(1)]).to.eql(['good', undefined])
      backend.answer = thrower('down')
      expect(await rejection(cache.get(1))).to.equal('down')
      expect([outcomes, counted(cache.channel)]).to.eql([Array(backend.loads).fill('bypass'), {}])
      expect([remoteCache.log, warnings]).to.eql([[], []])
    })

    describe('waitUntil', () => {
      const given: Promise<void>[] = []
      beforeEach(() => void (given.length = 0))
      const waitUntil = (work: Promise<void>) => given.push(work)

      it('is given the remote write before the caller is answered, and nothing for a hit', async () => {
        const remoteCache = new SteeredStore()
        remoteCache.fate = ({ kind }) => kind === 'set' && 10
        const cache = open({ waitUntil, remoteCache })
        await cache.get(1)
        const written = Promise.all(given.splice(0)).then(() => remoteCache.entryKeys().length)
        await clock.tick(100)
        await cache.get(1)
        expect([await written, given]).to.eql([1, []])
      })

      for (const options of [{ refreshAfter: 0 }, { ttl: 10, fallback: true, softTimeout: 0 }]) {
        it(`is given the load that goes on with ${JSON.stringify(options)}, and never a rejection`, async () => {
          const cache = open({ waitUntil, ...options })
          await cache.get(1)
          await clock.tick(10)
          const held = deferred()
          backend.answer = () => held.promise
          await Promise.all([cache.get(1), clock.tick(1)])
          const done = Promise.all(given).then(() => 'done')
          expect(await Promise.race([done, settle()])).to.equal(undefined)
          held.reject(new Error('down'))
          expect(await done).to.equal('done')
        })
      }

      it('fails no call if it throws', async () => {
        const cache = open({ waitUntil: thrower('no request'), remoteCache: new SteeredStore() })
        const errors = heard(cache.channel, 'error')
        expect([await cache.get(1), errors[0]]).to.eql(['good', 'no request'])
      })
    })
  })
}

describe('with enabled: false', () => {
  it('`many` still makes one real call', async () => {
    const batches: number[][] = []
    const row = cacheBatch((ids: number[]) => (batches.push(ids), new Map([[1, 'a']])), { enabled: false })
    expect([await row.many([1, 2]), batches]).to.eql([['a', undefined], [[1, 2]]])
  })

  it('a method gets its own signal, and a write returns its own result', async () => {
    const query = { then: () => {} }
    const target = { get: async (signal: AbortSignal) => signal, write: () => query }
    const svc = cacheProxy(target, { enabled: false, methods: { write: { invalidates: () => ['t'] } } })
    const signal = AbortSignal.abort()
    expect([await svc.get(signal), svc.write()]).to.have.ordered.members([signal, query])
  })
})
