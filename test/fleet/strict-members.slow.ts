import { setTimeout as pause } from 'node:timers/promises'
import { expect } from 'chai'
import { cacheFunction } from 'glasscache'
import { redisCoordinator } from 'glasscache/redis'
import sinon from 'sinon'
import { Database, INVALIDATIONS as IN_A_GROUP, openShop } from '../groups/shop.js'
import { TextStore } from '../support/text-store.js'
import { useNodes } from './nodes.js'
import { INVALIDATIONS, invoke, range, until } from './parts.js'

const MAX_LAG = 400
const STATE = '{glasscache}:state'
const ROSTER = '{glasscache}:acks'

const sandbox = sinon.createSandbox()

describe('a strict fleet', () => {
  const fleet = useNodes()
  const strict = (options: object = {}, redis?: unknown) =>
    fleet.coordinator({ strict: true, maxLag: MAX_LAG, ...options }, redis)
  /** A test that had to wait for it would fail. */
  const patient = (redis?: unknown) => strict({ maxLag: '1h' }, redis)
  const members = async () => (await fleet.command('ZCARD', ROSTER)) - 1

  /** A writer, and a peer with the old value that can be cut off. */
  async function pair(options: object = {}, make = (url?: string) => strict({}, url)) {
    const relay = await fleet.relay()
    const writer = await fleet.join({ coordinator: strict(), ...options })
    const peer = await fleet.join({ coordinator: make(relay.url), ...options })
    await peer.cache.get(1)
    await peer.flush()
    fleet.backend.version = 'new'
    return { writer, peer, relay }
  }

  // A member of an earlier test may have been cut off when it closed.
  beforeEach(() => fleet.command('ZREMRANGEBYSCORE', ROSTER, '-inf', '(+inf'))
  afterEach(() => sandbox.restore())

  for (const [name, invalidation] of Object.entries(INVALIDATIONS)) {
    it(`confirms ${name} only when a slow peer has dropped the entry`, async () => {
      const { writer, peer, relay } = await pair({}, patient)
      const resume = relay.stall()
      const resolved = sandbox.spy()
      const confirmed = invoke(writer.cache, ...invalidation)
      void confirmed.then(resolved)
      // The writer's own term passes, and the peer's does not.
      await pause(MAX_LAG + 100)
      expect([resolved.called, peer.cache.get.peek(1)?.value]).to.eql([false, 'old'])
      resume()
      expect([await confirmed, await peer.cache.get(1)]).to.eql([true, 'new'])
    })
  }

  it('holds a write back until then', async () => {
    const methods = { get: { tags: () => ['row'] }, list: { invalidates: () => ['row'] } }
    const { writer, peer } = await pair({ methods })
    await writer.cache.list()
    expect(peer.cache.get.peek(1)).to.equal(undefined)
    expect(writer.heard.count({ type: 'peers', confirmed: true })).to.equal(1)
  })

  for (const [name, invalidate] of Object.entries(IN_A_GROUP)) {
    it(`reads what was built on a row anew in another process, after ${name}`, async () => {
      const db = new Database()
      const [a, b] = range(2).map(() => {
        const shop = openShop(db, {
          name: fleet.subject,
          remoteCache: fleet.store,
          remoteTimeout: '1m',
          coordinator: strict(),
        })
        fleet.later(() => shop.group.close())
        return shop
      })
      await a.group.invalidate()
      expect(await b.page(1)).to.equal('<Hello old>')
      db.names.set(1, 'new')
      await invalidate(a)
      // A refresh gives its value, and invalidates in the background.
      if (name === 'refresh') await a.group.flush()
      expect(await b.page(1)).to.equal('<Hello new>')
    })
  }

  describe('with a peer that is cut off', () => {
    it('waits until that serves no more, and then strikes it off', async () => {
      const { writer, peer, relay } = await pair({ fallback: true })
      relay.cut()
      expect(await writer.cache.get.delete(1)).to.equal(true)
      expect(peer.cache.get.peek(1)).to.equal(undefined)
      expect(await members()).to.equal(1)
      fleet.backend.isGated = true
      const call = peer.cache.get(1).catch(({ message }) => message)
      await until(() => fleet.backend.held.length === 1)
      fleet.backend.held[0].fail()
      expect(await call, 'no fallback either').to.equal('backend down')
    })

    it('strikes it off with no write at all', async () => {
      const { relay } = await pair()
      expect(await members()).to.equal(2)
      relay.cut()
      await until(async () => (await members()) === 1)
    })

    it('does not wait for one that goes on renewing, but has not read the invalidation', async () => {
      const writer = await fleet.join({ coordinator: strict() })
      const id = `${MAX_LAG / 2}:behind`
      await fleet.command('ZADD', ROSTER, 0, id)
      await fleet.command('ZADD', '{glasscache}:beats', Number.MAX_SAFE_INTEGER, id)
      fleet.later(() => fleet.command('ZREM', ROSTER, id))
      expect(await writer.cache.get.delete(1)).to.equal(true)
    })

    it('lets that one trust no server that has changed unnoticed', async () => {
      const { writer, peer, relay } = await pair({ localTtl: 0 })
      relay.holdReplies(/"notice"/)
      const position = await fleet.command('HGET', STATE, 'position')
      expect(await writer.cache.channel.invalidate({ tags: ['row:1'] })).to.equal(true)
      await writer.coordinator.close()
      // What a replica has that never got the invalidation.
      await fleet.command('HSET', STATE, 'position', position, 'server', 'former', 'runId', 'former')
      await fleet.command('ZREMRANGEBYSCORE', '{glasscache}:marks', `(${position}`, '(+inf')
      expect(await peer.cache.get(1)).to.equal('new')
    })

    it('takes it in again', async () => {
      const { writer, peer, relay } = await pair()
      relay.cut()
      await writer.cache.get.delete(1)
      relay.mend()
      await until(async () => (await peer.cache.get(1), peer.cache.get.peek(1)?.value === 'new'))
      expect(await members()).to.equal(2)
    })

    it('lets no later call there take the value of an earlier load', async () => {
      const { writer, peer, relay } = await pair({ remoteCache: null })
      fleet.backend.version = 'old'
      const earlier = await fleet.backend.hold(() => peer.cache.get(2))
      relay.cut()
      fleet.backend.version = 'new'
      await writer.cache.get.delete(2)
      const later = range(5).map(() => peer.cache.get(2))
      earlier.finish()
      expect([await earlier.result, ...(await Promise.all(later))]).to.eql(['old', ...Array(5).fill('new')])
      expect(fleet.backend.loads, 'they share the next load').to.eql([1, 2, 2])
    })

    for (const [name, time] of Object.entries({
      'stands still': () => 0,
      'runs at half speed': (passed) => passed / 2,
    })) {
      it(`ends its membership though its time of day ${name}`, async () => {
        const { peer, relay } = await pair()
        const [start, monotonic] = [Date.now(), performance.now()]
        sandbox.stub(Date, 'now').callsFake(() => Math.floor(start + time(performance.now() - monotonic)))
        relay.cut()
        // No timer may help where the clock moves.
        if (time(2) > 0) while (performance.now() < monotonic + MAX_LAG);
        else await pause(MAX_LAG)
        expect(peer.cache.get.peek(1)).to.equal(undefined)
      })
    }

    const losses = {
      'is flushed': () => fleet.command('FLUSHALL'),
      'evicts the roster': () => fleet.command('DEL', ROSTER),
    }
    for (const [name, lose] of Object.entries(losses)) {
      it(`waits it out when Redis ${name}`, async () => {
        const { writer, peer, relay } = await pair()
        relay.stall()
        await lose()
        expect(await writer.cache.get.delete(1)).to.equal(true)
        expect(peer.cache.get.peek(1)).to.equal(undefined)
      })
    }
  })

  describe('waits for nobody', () => {
    /** Were anyone waited for by the clock, that would take an hour. */
    async function patientWriter() {
      const settler = await fleet.join({ coordinator: strict() })
      await settler.coordinator.close()
      return fleet.join({ coordinator: patient() })
    }

    it('who has closed', async () => {
      const writer = await patientWriter()
      const peer = await fleet.join({ coordinator: patient() })
      await peer.cache.get(1)
      await peer.coordinator.close()
      expect(peer.cache.get.peek(1)).to.equal(undefined)
      expect(await writer.cache.get.delete(1)).to.equal(true)
    })

    it('who is not strict, though that hears it too', async () => {
      const writer = await patientWriter()
      const relay = await fleet.relay()
      const plain = await fleet.join({ coordinator: fleet.coordinator({}, relay.url) })
      const resume = relay.stall()
      expect(await writer.cache.get.delete(1)).to.equal(true)
      resume()
      await until(() => plain.heard.notices() === 1)
      expect(plain.heard.errors()).to.eql([])
    })

    it('in a burst from all sides', async () => {
      const writers = [await patientWriter(), await fleet.join({ coordinator: patient() })]
      const results = writers.flatMap(({ cache }) => range(500).map((id) => cache.get.delete(id)))
      expect(new Set(await Promise.all(results))).to.eql(new Set([true]))
      expect(writers.map(({ heard }) => heard.notices())).to.eql([500, 500])
    })
  })

  describe('before its first contact', () => {
    it('serves nothing from memory', async () => {
      const relay = await fleet.relay()
      relay.cut()
      const { cache } = fleet.open({ coordinator: patient(relay.url), remoteCache: null })
      await cache.get(1)
      await cache.get(1)
      expect(fleet.backend.loads).to.eql([1, 1])
    })

    it('lets its first callers share one load, or one remote hit', async () => {
      for (const outcome of ['miss', 'remote']) {
        const { cache, heard, flush } = fleet.open({ coordinator: patient() })
        await Promise.all(range(20).map(() => cache.get(1)))
        await flush()
        expect(heard.count({ outcome })).to.equal(outcome === 'miss' ? 1 : 20)
      }
      expect(fleet.backend.loads).to.eql([1])
    })
  })

  describe('when the writer loses Redis', () => {
    it('gives false for what the peers have yet to confirm, reports it, and sends it again', async () => {
      const relay = await fleet.relay()
      const writer = await fleet.join({ coordinator: strict({}, relay.url) })
      const { peer, relay: peerRelay } = await pair({}, patient)
      const resume = peerRelay.stall()
      const confirmed = writer.cache.get.delete(1)
      await until(() => writer.heard.count({ tier: 'coordinator', operation: 'invalidate' }) === 1)
      relay.cut()
      expect(await confirmed).to.equal(false)
      expect(writer.heard.errors().join()).to.contain('before all strict members had confirmed')
      relay.mend()
      resume()
      await until(() => peer.heard.notices() === 2)
    })

    it('goes on trying for `retryFor`', async () => {
      const relay = await fleet.relay()
      const writer = await fleet.join({ coordinator: strict({ retryFor: '1m' }, relay.url) })
      const { peer } = await pair()
      relay.cut()
      const confirmed = writer.cache.get.delete(1)
      await until(() => writer.heard.count({ type: 'error' }) > 2)
      relay.mend()
      expect([await confirmed, await peer.cache.get(1)]).to.eql([true, 'new'])
    })

    it('gives true then, though a tier failed too', async () => {
      const [relay, remoteCache] = [await fleet.relay(), new TextStore()]
      const writer = await fleet.join({ coordinator: strict({ retryFor: '1m' }, relay.url), remoteCache })
      relay.cut()
      sandbox.stub(remoteCache, 'delete').throws(new Error('down'))
      const confirmed = writer.cache.get.delete(1)
      await until(() => writer.heard.count({ type: 'error' }) > 2)
      relay.mend()
      expect(await confirmed).to.equal(true)
    })

    it('stops waiting and trying when its coordinator closes', async () => {
      const writer = await fleet.join({ coordinator: strict({ retryFor: '1h' }) })
      const { relay } = await pair({}, patient)
      const resume = relay.stall()
      const confirmed = writer.cache.get.delete(1)
      await until(() => writer.heard.count({ tier: 'coordinator', operation: 'invalidate' }) === 1)
      await writer.coordinator.close()
      expect([await confirmed, await writer.cache.get.delete(1)]).to.eql([false, false])
      resume()
    })

    it('keeps a failed key paused', async () => {
      const relay = await fleet.relay()
      relay.cut()
      let loads = 0
      const down = () => (loads++, Promise.reject(new Error('down')))
      const options = {
        coordinator: strict({}, relay.url),
        remoteCache: null,
        backoff: '20s',
        tags: () => ['row'],
      }
      const { cache } = fleet.shape((all) => cacheFunction(down, all), options)
      for (let i = 0; i < 5; i++) await cache().catch(() => {})
      expect(loads).to.equal(1)
    })

    it('gives false when that time is over', async () => {
      const relay = await fleet.relay()
      const writer = await fleet.join({ coordinator: strict({ retryFor: 150 }, relay.url) })
      relay.cut()
      expect(await writer.cache.get.delete(1)).to.equal(false)
      expect(writer.heard.count({ type: 'peers', confirmed: false })).to.equal(1)
    })
  })

  it('refuses options that cannot hold', () => {
    const make = (options) => () => redisCoordinator(fleet.store, options)
    expect(make({ strict: 'yes' })).to.throw(TypeError, 'strict')
    expect(make({ strict: true, maxLag: Infinity })).to.throw(TypeError, 'at most 24 days with `strict`')
    expect(make({ retryFor: '1s' })).to.throw(TypeError, 'none without `strict`')
  })
})
