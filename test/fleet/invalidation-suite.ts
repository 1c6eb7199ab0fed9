import { expect } from 'chai'
import { rejection } from '../support/backend.js'
import { SteeredStore } from '../support/steered-store.js'
import type { Nodes } from './nodes.js'
import { INVALIDATIONS, invoke, range, until } from './parts.js'

const [STATE, MARKS, LOG] = ['state', 'marks', 'log'].map((name) => `{glasscache}:${name}`)

export function invalidationSuite(fleet: Nodes) {
  const readInNew = async (options: object = {}) => (await fleet.join(options)).cache.get(1)

  /** Processes that all hold `get(1)` and `list(1)`. The backend has changed since. */
  async function warm(...options: object[]) {
    const nodes = []
    for (const each of options) nodes.push(await fleet.join(each))
    for (const { cache, flush } of nodes) await Promise.all([cache.get(1), cache.list(1)]).then(flush)
    fleet.backend.version = 'new'
    return nodes
  }

  async function behindRelay(options: object = {}) {
    const relay = await fleet.relay()
    const [a, b] = await warm({ coordinator: fleet.coordinator(options, relay.url) }, {})
    relay.cut()
    await until(() => a.heard.errors().length > 0)
    return { relay, a, b }
  }

  for (const [name, invalidation] of Object.entries(INVALIDATIONS)) {
    describe(`by ${name}`, () => {
      for (const [tier, options] of Object.entries({ Redis: {}, 'no remote tier': { remoteCache: null } })) {
        it(`drops local and fallback copies, and no others, with ${tier}`, async () => {
          const [a, b] = await warm({ ...options, fallback: true }, options)
          expect(await invoke(b.cache, ...invalidation)).to.equal(true)
          await until(() => !a.cache.get.peek(1))
          expect(a.cache.list.peek(1) === undefined).to.equal(name === 'a whole invalidation')
          const load = await fleet.backend.hold(() => rejection(a.cache.get(1)))
          load.fail()
          expect((await load.result).message).to.equal('backend down')
          expect([a.heard.notices(), b.heard.notices()]).to.eql([1, 0])
        })
      }

      it('bars an overtaken write that lands late, in every tier', async () => {
        const remoteCache = [new SteeredStore(), new SteeredStore()]
        const [a, b] = await fleet.joinAll(2, { remoteCache })
        for (const store of remoteCache) store.fate = ({ kind }) => kind === 'set' && 'hang'
        await a.cache.get(1)
        await until(() => remoteCache.every(({ hung }) => hung.length === 1))
        fleet.backend.version = 'new'
        expect(await invoke(b.cache, ...invalidation)).to.equal(true)
        for (const store of remoteCache) {
          store.heal()
          store.hung[0].land()
          expect(store.entryKeys()).to.have.length(1)
        }
        expect(await readInNew({ remoteCache })).to.equal('new')
      })

      it('keeps a running load out of the local tier with no remote tier', async () => {
        const [a, b] = await fleet.joinAll(2, { remoteCache: null })
        const load = await fleet.backend.hold(() => a.cache.get(1))
        fleet.backend.version = 'new'
        await invoke(b.cache, ...invalidation)
        await until(() => a.heard.notices() === 1)
        load.finish()
        await load.result
        expect(await a.cache.get(1)).to.equal('new')
      })
    })
  }

  it('shares the value of set', async () => {
    const [a, b] = await warm({}, {})
    expect(await b.cache.get.set([1], 'given')).to.equal(true)
    await until(() => a.heard.notices() === 1)
    expect([await a.cache.get(1), await b.cache.get(1), await readInNew()]).to.eql(Array(3).fill('given'))
    expect(fleet.backend.loads).to.have.length(2)
  })

  it('does not let a running load undo a set', async () => {
    const [a, b] = await fleet.joinAll(2)
    const load = await fleet.backend.hold(() => a.cache.get(1))
    await b.cache.get.set([1], 'given')
    await until(() => a.heard.notices() === 1)
    load.finish()
    await load.result.then(a.flush)
    expect([await a.cache.get(1), await readInNew()]).to.eql(['given', 'given'])
  })

  it('shares the value of refresh, which waits for no other load', async () => {
    const [a, b] = await fleet.joinAll(2)
    const load = await fleet.backend.hold(() => a.cache.get(1))
    fleet.backend.version = 'new'
    expect(await b.cache.get.refresh(1)).to.equal('new')
    // Its write follows its notice.
    await b.flush()
    await until(() => a.heard.notices() === 1)
    load.finish()
    await load.result.then(a.flush)
    expect([await a.cache.get(1), await readInNew()]).to.eql(['new', 'new'])
    expect(fleet.backend.loads).to.have.length(2)
  })

  it('reloads everywhere after expire, and keeps the fallback where it was called', async () => {
    const [a, b] = await warm({}, { fallback: true })
    expect(await b.cache.get.expire(1)).to.equal(true)
    const load = await fleet.backend.hold(() => b.cache.get(1))
    load.fail()
    expect(await load.result).to.equal('old')
    await until(() => a.heard.notices() === 1)
    expect(await a.cache.get(1)).to.equal('new')
  })

  it('keeps clear to its own process', async () => {
    const [a, b] = await warm({}, {})
    b.cache.channel.clear()
    await b.cache.list.delete(2)
    await until(() => a.heard.notices() === 1)
    expect([a.cache.get.peek(1).value, await b.cache.get(1)]).to.eql(['old', 'old'])
  })

  it('serves many caches and subjects with one coordinator', async () => {
    const coordinator = fleet.coordinator()
    const subjects = range(20).map((i) => ({ coordinator, subject: `${fleet.subject}-${i >> 1}` }))
    const [first, twin, ...others] = await warm(...subjects)
    await first.cache.channel.invalidate({ tags: ['row:1'] })
    await until(() => !twin.cache.get.peek(1))
    for (const { cache } of others) {
      expect(cache.get.peek(1).value).to.equal('old')
      cache.channel.clear()
      expect(await cache.get(1)).to.equal('old')
    }
    expect(await twin.cache.get(1)).to.equal('new')
  })

  it('carries any subject and tag', async () => {
    const odd = '{é}\0"\ud800'
    const options = { subject: odd, methods: { get: { tags: () => [odd] } } }
    const [a, b] = await warm(options, options)
    expect(await b.cache.channel.invalidate({ tags: [odd] })).to.equal(true)
    await until(() => !a.cache.get.peek(1))
    expect(await a.cache.get(1)).to.equal('new')
    expect([...a.heard.errors(), ...b.heard.errors()]).to.eql([])
  })

  describe('in a process that lost its connection', () => {
    it('catches up, and keeps the rest', async () => {
      const { relay, a, b } = await behindRelay()
      await Promise.all(range(600).map((id) => b.cache.get.delete(600 - id)))
      expect(await a.cache.get(1)).to.equal('old')
      relay.mend()
      await until(() => a.heard.notices() === 600)
      expect([await a.cache.get(1), a.cache.list.peek(1).value, a.heard.losses()]).to.eql(['new', 'old', 0])
    })

    const losses = {
      'the log was trimmed past its place': ['XTRIM', LOG, 'MAXLEN', 1],
      'the log was evicted': ['DEL', LOG],
      'Redis was flushed': ['FLUSHALL'],
    }
    for (const [loss, command] of Object.entries(losses)) {
      it(`empties itself if ${loss}`, async () => {
        const { relay, a, b } = await behindRelay()
        for (const id of [1, 2]) await b.cache.get.delete(id)
        await fleet.command(...command)
        relay.mend()
        await until(() => a.heard.losses() > 0)
        expect(a.cache.channel.size()).to.equal(0)
        expect(await a.cache.get(1)).to.equal('new')
      })
    }

    it('stops trusting local entries after maxLag, until it is back', async () => {
      const { relay, a } = await behindRelay({ maxLag: 300 })
      await until(() => !a.cache.get.peek(1))
      relay.mend()
      await until(async () => (await a.cache.list(2)) && a.cache.list.peek(2))
    })

    it('lands its own invalidations afterwards', async () => {
      const relay = await fleet.relay()
      const remoteCache = new SteeredStore()
      const own = { remoteCache, coordinator: fleet.coordinator({}, relay.url) }
      const [a, b] = await warm(own, { remoteCache })
      relay.cut()
      expect(await a.cache.channel.invalidate({ tags: ['row:1'] })).to.equal(false)
      expect(await a.cache.get(1)).to.equal('new')
      relay.mend()
      await until(() => !b.cache.get.peek(1))
      expect(await b.cache.get(1)).to.equal('new')
    })

    it('forgets what it cached before its first contact', async () => {
      const relay = await fleet.relay()
      relay.cut()
      const a = fleet.open({ coordinator: fleet.coordinator({}, relay.url) })
      await a.cache.get(1)
      expect(a.cache.get.peek(1).value).to.equal('old')
      relay.mend()
      await until(() => !a.cache.get.peek(1))
    })
  })

  describe('what Redis keeps', () => {
    for (const key of [STATE, MARKS]) {
      it(`brings nothing back when ${key} is evicted`, async () => {
        const [a] = await warm({})
        await a.cache.channel.invalidate({ tags: ['row:1'] })
        await fleet.command('DEL', key)
        expect(await readInNew()).to.equal('new')
        await until(() => a.heard.losses() > 0)
      })
    }

    it('all expires', async () => {
      const [a] = await warm({})
      await a.cache.channel.invalidate({ tags: ['row:2'] })
      await fleet.backend.hold(() => a.cache.get(2))
      const keys: string[] = await fleet.command('KEYS', '*')
      expect(keys).to.include.members([STATE, MARKS, LOG, ...(await fleet.leases())])
      for (const key of keys) expect(await fleet.command('PTTL', key), key).to.not.equal(-1)
    })

    it('reports a malformed entry, and skips it', async () => {
      const [a, b] = await warm({}, {})
      const whole = ['epoch', 'e', 'position', 1, 'at', 0, 'message']
      const entries = [
        ['what', 'ever'],
        [...whole, '{'],
        [...whole, 'null'],
        [...whole, JSON.stringify({ subject: fleet.subject, sender: '', notice: ['other', ''] })],
      ]
      for (const fields of entries) await fleet.command('XADD', LOG, '*', ...fields)
      await b.cache.get.delete(1)
      await until(() => !a.cache.get.peek(1))
      expect(a.heard.errors()).to.have.length(entries.length)
      for (const message of a.heard.errors()) expect(message).to.contain('skipped the malformed entry')
      expect(a.cache.list.peek(1).value).to.equal('old')
    })
  })
}
