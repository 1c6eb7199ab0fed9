import { SpanStatusCode } from '@opentelemetry/api'
import { expect } from 'chai'
import { cacheFunction, cacheGroup } from 'glasscache'
import sinon from 'sinon'
import { useNodes } from '../fleet/nodes.js'
import { range, TAGGED, until } from '../fleet/parts.js'
import { Database, INVALIDATIONS as IN_A_GROUP, openShop } from '../groups/shop.js'
import { deferred, settle } from '../support/backend.js'
import { idOf, inRequest, linksOf, useSdk } from './sdk.js'

const INVALIDATIONS: Record<string, (cache: any) => unknown> = {
  delete: (cache) => cache.get.delete(1),
  expire: (cache) => cache.get.expire(1),
  tags: (cache) => cache.channel.invalidate({ tags: ['row:1'] }),
  method: (cache) => cache.channel.invalidate({ method: 'get' }),
  all: (cache) => cache.channel.invalidate(),
}

const sandbox = sinon.createSandbox()

describe('the cause of a miss', () => {
  const otel = useSdk()
  /** Starts an SDK, and gives the spans of all subjects. */
  function start() {
    const ended: any[] = []
    const processor = {
      onStart() {},
      onEnd: (span) => ended.push(span),
      async forceFlush() {},
      async shutdown() {},
    }
    const { read } = otel.start({ spanProcessors: [processor] })
    const named = (name: string) => ended.filter((span) => span.name === name)
    return {
      read,
      named,
      invalidations: () => named('cache.invalidate'),
      lastMiss: (subject?: string) =>
        ended.findLast(
          ({ attributes }) =>
            attributes['cache.outcome'] === 'miss' &&
            (subject ?? attributes['cache.subject']) === attributes['cache.subject'],
        ),
    }
  }
  const open = (options: object = {}) =>
    otel.open(
      { get: async (id) => id, save: async () => {} },
      { methods: { ...TAGGED, save: { invalidates: () => ['row:1'] } }, ...options },
    )
  afterEach(() => sandbox.restore())

  const local = { ...INVALIDATIONS, clear: (cache) => cache.channel.clear() }
  for (const [reason, invalidate] of Object.entries(local)) {
    it(`is the span of its ${reason}, which lies under the caller's`, async () => {
      const spans = start()
      const cache = open()
      await cache.get(1)
      const request = await inRequest(async (span) => (await invalidate(cache), span))
      await inRequest(() => cache.get(1))

      const [span, ...more] = spans.invalidations()
      expect(more).to.eql([])
      expect(span.parentSpanContext.spanId).to.equal(idOf(request))
      expect(span.attributes).to.include({ 'cache.reason': reason, 'cache.subject': otel.subject })
      expect(span.status.code).to.equal(SpanStatusCode.UNSET)
      expect(JSON.stringify(span.attributes)).not.to.contain('row:1')
      expect(linksOf(spans.lastMiss())).to.eql([idOf(span)])
      expect(spans.lastMiss().attributes).to.include({ 'cache.miss.reason': 'invalidated' })
      expect(spans.lastMiss().attributes).not.to.have.property('cache.miss.dependency')
    })
  }

  for (const [reason, invalidate] of Object.entries(local)) {
    for (const isEarly of [true, false]) {
      it(`is the ${reason} that overtook a load, for a call ${isEarly ? 'before' : 'after'} that load's end`, async () => {
        const spans = start()
        let row = deferred()
        const cache = otel.open({ get: async () => row.promise }, { methods: TAGGED })
        // The second round has an earlier invalidation that could be blamed.
        for (const round of [0, 1]) {
          row = deferred()
          const overtaken = cache.get(1)
          await settle()
          await inRequest(async () => invalidate(cache))
          const early = isEarly && inRequest(() => cache.get(1))
          row.resolve(round)
          await overtaken
          await (early || inRequest(() => cache.get(1)))
          expect(spans.lastMiss().attributes['cache.miss.reason']).to.equal('invalidated')
          // A call that first joined the overtaken load links to that as well.
          const causes = spans.lastMiss().links.filter(({ attributes }) => attributes?.['cache.reason'])
          expect(linksOf({ links: causes })).to.eql([idOf(spans.invalidations().at(-1))])
          await cache.get.delete(1)
        }
      })
    }
  }

  it("is each key's own invalidation, and the one that took its entry", async () => {
    const spans = start()
    const cache = open()
    await Promise.all([cache.get(1), cache.get(2)])
    await inRequest(async () => {
      await cache.save()
      await cache.get.delete(2)
      await cache.channel.invalidate()
    })
    for (const id of [1, 2]) {
      await inRequest(() => cache.get(id))
      expect(linksOf(spans.lastMiss())).to.eql([idOf(spans.invalidations()[id - 1])])
    }
  })

  it('is none for a key that was cold, or has expired since', async () => {
    const clock = sandbox.useFakeTimers({ now: Date.now(), toFake: ['Date'] })
    const spans = start()
    const cache = open({ ttl: 100 })
    await inRequest(async () => {
      await cache.get.delete(1)
      await cache.get(1)
      expect([spans.lastMiss().attributes['cache.miss.reason'], spans.lastMiss().links]).to.eql(['cold', []])
      await cache.get.delete(1)
      await cache.get(1)
      clock.tick(100)
      await cache.get(1)
      expect([spans.lastMiss().attributes['cache.miss.reason'], spans.lastMiss().links]).to.eql([
        'expired',
        [],
      ])
    })
  })

  it('is not an earlier invalidation, when the last one had no span', async () => {
    const spans = start()
    const cache = open({ otel: { spans: 'parented' } })
    await inRequest(async () => (await cache.get(1), await cache.get.delete(1), cache.get(1)))
    await cache.get.delete(1)
    await inRequest(() => cache.get(1))
    expect([spans.invalidations().length, spans.lastMiss().links]).to.eql([1, []])
  })

  describe('in a group', () => {
    for (const [name, invalidate] of Object.entries(IN_A_GROUP)) {
      it(`is ${name} two dependencies down, which it names`, async () => {
        const spans = start()
        const shop = openShop(new Database())
        await shop.page(1)
        await inRequest(async () => invalidate(shop))
        await inRequest(() => shop.page(1))
        await shop.group.close()

        expect(spans.invalidations()).to.have.length(1)
        for (const subject of ['page', 'greeting']) {
          expect(linksOf(spans.lastMiss(subject))).to.eql([idOf(spans.invalidations()[0])])
          expect(spans.lastMiss(subject).attributes['cache.miss.dependency']).to.equal(
            name === 'the whole group' ? undefined : 'users.get',
          )
        }
        expect(spans.lastMiss('users').attributes).not.to.have.property('cache.miss.dependency')
      })
    }

    for (const [name, invalidate] of Object.entries(IN_A_GROUP)) {
      it(`is ${name}, when that overtook the load of a dependency`, async () => {
        const spans = start()
        const db = new Database()
        const shop = openShop(db)
        const held = db.hold()
        const overtaken = shop.page(1)
        await settle()
        await inRequest(async () => invalidate(shop))
        held.resolve(undefined)
        await overtaken
        await inRequest(() => shop.page(1))
        await shop.group.close()

        expect(linksOf(spans.lastMiss('page'))).to.eql([idOf(spans.invalidations()[0])])
        expect(spans.lastMiss('page').attributes['cache.miss.dependency']).to.equal(
          name === 'the whole group' ? undefined : 'users.get',
        )
      })
    }

    it('names the one of several dependencies that had the tag', async () => {
      const spans = start()
      const { group, users, cached } = openShop(new Database())
      const stock = cached('stock', async () => group.tag('table:stock'))
      const both = cacheFunction(() => Promise.all([users.get(1), stock()]), { group, subject: 'both' })
      await inRequest(async () => {
        await both()
        for (const [tag, dependency] of [
          ['table:stock', 'stock'],
          ['user:1', 'users'],
        ]) {
          await group.invalidate({ tags: [tag] })
          await both()
          expect(spans.lastMiss('both').attributes['cache.miss.dependency']).to.match(
            new RegExp(`^${dependency}\\.`),
          )
        }
      })
      await group.close()
    })
  })

  describe('in another process', () => {
    const fleet = useNodes()

    for (const [reason, invalidate] of Object.entries(INVALIDATIONS)) {
      for (const isCoordinated of [true, false]) {
        it(`or in this one, is its ${reason} of an entry that only the store had, ${isCoordinated ? 'with' : 'without'} a coordinator`, async () => {
          const cache = isCoordinated
            ? (await fleet.join({ localTtl: 0 })).cache
            : open({ localTtl: 0, remoteCache: fleet.store, remoteTimeout: '1m' })
          const spans = start()
          await cache.get(1).then(cache.channel.flush)
          await invalidate(cache)
          await cache.get(1)
          expect(linksOf(spans.lastMiss())).to.eql([idOf(spans.invalidations()[0])])
        })
      }

      for (const hadCopy of [true, false]) {
        it(`is the ${reason} of a peer, ${hadCopy ? 'which took its copy' : 'of an entry that only the store had'}`, async () => {
          const [a, b] = await fleet.joinAll(2)
          const spans = start()
          await a.cache.get(1).then(a.flush)
          if (hadCopy) await b.cache.get(1)
          await inRequest(async () => invalidate(a.cache))
          await until(() => b.heard.notices() === 1)
          await inRequest(() => b.cache.get(1))

          const [span, ...more] = spans.invalidations()
          expect(more).to.eql([])
          expect(spans.lastMiss().attributes['cache.miss.reason']).to.equal('invalidated')
          const [link] = spans.lastMiss().links
          expect(link.context).to.include({
            traceId: span.spanContext().traceId,
            spanId: idOf(span),
            isRemote: true,
          })
          expect(link.attributes).to.eql({ 'cache.reason': reason })
        })
      }
    }

    it('names a dependency that this process had never read itself', async () => {
      const db = new Database()
      const [a, b] = range(2).map(() => {
        const coordinator = fleet.coordinator({ strict: true, maxLag: 400 })
        const shop = openShop(db, { remoteCache: fleet.store, remoteTimeout: '1m', coordinator })
        fleet.later(() => shop.group.close())
        return shop
      })
      await a.group.invalidate()
      await a.page(1)
      await a.group.flush()
      await b.page(1)
      const spans = start()
      await inRequest(() => a.users.rename(1, 'new'))
      await inRequest(() => b.page(1))

      const [span] = spans.invalidations()
      expect(linksOf(spans.lastMiss('page'))).to.eql([idOf(span)])
      expect(spans.lastMiss('page').attributes['cache.miss.dependency']).to.equal('users.get')
      const [wait] = spans.named('cache.peers.wait')
      expect([wait.parentSpanContext.spanId, wait.attributes['cache.confirmed']]).to.eql([idOf(span), true])
    })

    for (const selector of [[], [{ tags: ['user:1'] }]] as const) {
      it(`is the invalidation of ${selector.length ? 'a tag' : 'the group'} by a process that has no cache`, async () => {
        const shared = () => ({
          remoteCache: fleet.store,
          remoteTimeout: '1m' as const,
          coordinator: fleet.coordinator({ strict: true, maxLag: 400 }),
        })
        const shop = openShop(new Database(), { name: otel.subject, ...shared() })
        const writer = cacheGroup({ name: otel.subject, ...shared() })
        fleet.later(() => Promise.all([shop.group.close(), writer.close()]))
        await shop.group.invalidate()
        const spans = start()
        await shop.page(1)
        const request = await inRequest(async (span) => (await writer.invalidate(...selector), span))
        await inRequest(() => shop.page(1))

        const [span, ...more] = spans.invalidations()
        expect(more).to.eql([])
        expect(span.parentSpanContext.spanId).to.equal(idOf(request))
        expect(span.attributes).to.include({ 'cache.subject': `@${otel.subject}`, 'cache.confirmed': true })
        expect(spans.named('cache.peers.wait')[0].parentSpanContext.spanId).to.equal(idOf(span))
        expect(linksOf(spans.lastMiss('page'))).to.eql([idOf(span)])
      })
    }

    it('shows a failure, and counts the wait for peers', async () => {
      const relay = await fleet.relay()
      const coordinator = fleet.coordinator({ strict: true, maxLag: 400 }, relay.url)
      const { cache } = await fleet.join({ coordinator, subject: otel.subject })
      const spans = start()
      await inRequest(() => cache.get.delete(1))
      relay.cut()
      await inRequest(() => cache.get.delete(1))
      expect(spans.invalidations().map(({ attributes }) => attributes['cache.confirmed'])).to.eql([
        true,
        false,
      ])
      expect((await spans.read()).by('peers.wait.duration', 'error.type')).to.include({ unconfirmed: 1 })
    })
  })
})
