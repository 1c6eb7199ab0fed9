import { expect } from 'chai'
import { rejection, watch } from '../support/backend.js'
import { SteeredStore } from '../support/steered-store.js'
import { useWarnings } from '../support/warnings.js'
import type { Nodes } from './nodes.js'
import { INVALIDATIONS, invoke, until } from './parts.js'

export function leasesSuite(fleet: Nodes) {
  const warnings = useWarnings()

  /** One leader, whose load is held, and others who wait for it. */
  async function lineUp(count: number, options: object = {}) {
    const [leader, ...others] = await fleet.joinAll(count, options)
    const load = await fleet.backend.hold(() => leader.cache.get(1))
    const waits = await Promise.all(others.map((node) => fleet.waiting(node, () => node.cache.get(1))))
    return { leader, others, load, answers: () => Promise.all(waits.map(({ result }) => result)) }
  }

  it('makes one real call, and counts the others as waits', async () => {
    const { others, load, answers } = await lineUp(3)
    load.finish()
    expect(await answers()).to.eql(['old', 'old'])
    expect(fleet.backend.loads).to.eql([1])
    for (const { cache } of others) {
      expect(cache.channel.stats().total).to.include({ wait: 1, miss: 0, update: 0, remote: 0 })
      expect(cache.get.peek(1).value).to.equal('old')
    }
  })

  it('works through a tier that is not Redis', async () => {
    const { load, answers } = await lineUp(3, { remoteCache: new SteeredStore() })
    load.finish()
    expect(await answers()).to.eql(['old', 'old'])
    expect(fleet.backend.loads).to.eql([1])
  })

  it('leaves each process to load for itself with no remote tier', async () => {
    const [a, b] = await fleet.joinAll(2, { remoteCache: null })
    await fleet.backend.hold(() => a.cache.get(1))
    expect(await b.cache.get(1)).to.equal('old')
    expect(await fleet.leases()).to.eql([])
  })

  it('finds a value that was stored between its read and its claim, however many do so in turn', async () => {
    const store = new SteeredStore()
    const [a, ...late] = await fleet.joinAll(4, { remoteCache: store })
    const { get } = store
    const misses: (() => void)[] = []
    store.get = () => new Promise((answer) => misses.push(() => answer(undefined)))
    const answers = late.map(({ cache }) => cache.get(1))
    await until(() => misses.length === late.length)
    store.get = get
    await a.cache.get(1).then(a.flush)
    for (const [index, answerMiss] of misses.entries()) {
      await until(async () => (await fleet.holders()) === 0)
      answerMiss()
      expect(await answers[index]).to.equal('old')
    }
    expect(fleet.backend.loads).to.eql([1])
  })

  it('passes the lease on at once when the load fails', async () => {
    const { load, answers } = await lineUp(4)
    load.fail()
    expect((await rejection(load.result)).message).to.equal('backend down')
    expect(await answers()).to.eql(['old', 'old', 'old'])
    expect(fleet.backend.loads).to.eql([1, 1])
  })

  it('does not line up the fleet behind a key that keeps failing', async () => {
    const { load, others, answers } = await lineUp(5)
    const { backend } = fleet
    const outcome = watch(answers())
    watch(load.result)
    backend.isGated = true
    load.fail()
    await until(() => backend.held.length === 2 && others.every(({ heard }) => heard.claims() >= 2))
    backend.held[1].fail()
    await until(() => backend.held.length === 5)
    expect(outcome.error.message).to.equal('backend down')
  })

  for (const [name, invalidation] of Object.entries(INVALIDATIONS)) {
    it(`makes one more real call, not one for each waiter, after ${name}`, async () => {
      const { load, others, answers } = await lineUp(4)
      fleet.backend.version = 'new'
      await invoke((await fleet.join()).cache, ...invalidation)
      await until(() => others.every(({ heard }) => heard.notices() === 1))
      load.finish()
      expect(await answers()).to.eql(['new', 'new', 'new'])
      expect(fleet.backend.loads).to.eql([1, 1])
    })
  }

  it('unseats a slow load for a tag that may be its own, but only once', async () => {
    const [a, b, c] = await fleet.joinAll(3)
    const ageLease = async () => fleet.command('HSET', (await fleet.leases())[0], 'since', 0)
    await fleet.backend.hold(() => a.cache.get(1))
    await c.cache.channel.invalidate({ tags: ['other'] })
    await ageLease()
    const heir = await fleet.backend.hold(() => b.cache.get(1))
    await c.cache.channel.invalidate({ tags: ['other'] })
    await ageLease()
    const { result } = await fleet.waiting(c, () => c.cache.get(1))
    heir.finish()
    expect(await result).to.equal('old')
    expect(fleet.backend.loads).to.eql([1, 1])
  })

  describe('of a value that cannot be shared', () => {
    it('lets all waiters load at once', async () => {
      fleet.backend.version = () => {}
      const { load, answers } = await lineUp(4)
      fleet.backend.isGated = true
      load.finish()
      await until(() => fleet.backend.held.length === 4)
      for (const { finish } of fleet.backend.held) finish()
      expect(await answers()).to.eql(Array(3).fill(fleet.backend.version))
      expect(warnings[0]).to.contain('stays out of the remote tiers')
    })

    it('takes turns again once the key is invalidated', async () => {
      const a = await fleet.join()
      fleet.backend.version = () => {}
      await a.cache.get(1)
      fleet.backend.version = 'new'
      await a.cache.get.delete(1)
      const { load, answers } = await lineUp(2)
      load.finish()
      expect(await answers()).to.eql(['new'])
      expect(fleet.backend.loads).to.eql([1, 1])
    })
  })

  describe('while waiting', () => {
    /** Two processes whose entry has expired, and in which it is still a fallback. */
    async function withFallback(options: object) {
      const nodes = await fleet.joinAll(2, {
        fallback: true,
        ttl: (v: string) => (v === 'old' ? 1 : 60_000),
        ...options,
      })
      for (const { cache } of nodes) await cache.get(1)
      await until(() => nodes.every(({ cache }) => !cache.get.peek(1)))
      fleet.backend.version = 'new'
      fleet.backend.loads.length = 0
      return nodes
    }

    it('serves the fallback at softTimeout, and stores what the leader brings', async () => {
      const [a, b] = await withFallback({ softTimeout: 20 })
      const load = await fleet.backend.hold(() => a.cache.get(1))
      expect([await load.result, await b.cache.get(1)]).to.eql(['old', 'old'])
      expect(await fleet.holders()).to.equal(1)
      load.finish()
      await b.flush()
      expect(b.cache.get.peek(1).value).to.equal('new')
      expect(fleet.backend.loads).to.eql([1])
    })

    it('goes on serving fallbackFirst', async () => {
      const [a, b] = await withFallback({ fallbackFirst: true })
      const load = await fleet.backend.hold(() => a.cache.get(1))
      await fleet.waiting(b, () => b.cache.get(1))
      expect(await b.cache.get(1)).to.equal('old')
      load.finish()
      await b.flush()
      expect(b.cache.get.peek(1).value).to.equal('new')
      expect(fleet.backend.loads).to.eql([1])
    })

    it('rejects a caller who aborts, and loads nothing for it', async () => {
      const [a, b] = await fleet.joinAll(2)
      const load = await fleet.backend.hold(() => a.cache.get(1))
      const controller = new AbortController()
      const { result } = await fleet.waiting(b, () => b.cache.get(1, controller.signal))
      controller.abort('left')
      expect(await rejection(result)).to.equal('left')
      const reads = b.heard.count({ operation: 'get' })
      load.fail()
      await rejection(load.result)
      await until(() => b.heard.count({ operation: 'get' }) > reads)
      expect(await fleet.holders()).to.equal(0)
      expect(b.heard.claims()).to.equal(1)
      expect(fleet.backend.loads).to.eql([1])
    })

    it('loads for itself after timeout', async () => {
      const [a, b] = [await fleet.join(), await fleet.join({ timeout: 30 })]
      await fleet.backend.hold(() => a.cache.get(1))
      expect(await b.cache.get(1)).to.equal('old')
      expect(fleet.backend.loads).to.eql([1, 1])
    })

    it('still answers when its cache is closed', async () => {
      const { others, load, answers } = await lineUp(2)
      await others[0].cache.channel.close()
      load.finish()
      expect(await answers()).to.eql(['old'])
      expect(fleet.backend.loads).to.eql([1])
    })

    it('loads for itself when its coordinator is closed', async () => {
      const { others, answers } = await lineUp(2)
      await others[0].coordinator.close()
      expect(await answers()).to.eql(['old'])
    })
  })

  describe('gives the lease up', () => {
    const ways: Record<string, (leader: any, controller: AbortController) => unknown> = {
      'when all callers abort': (_, controller) => controller.abort(),
      'when the cache is closed': ({ cache }) => cache.channel.close(),
      'when the coordinator is closed': ({ coordinator }) => coordinator.close(),
      'when both are closed': ({ cache, coordinator }) =>
        cache.channel.close().then(() => coordinator.close()),
      'on clear': ({ cache }) => cache.channel.clear(),
    }
    for (const [way, leave] of Object.entries(ways)) {
      it(way, async () => {
        const [a, b] = await fleet.joinAll(2)
        const controller = new AbortController()
        await fleet.backend.hold(() => watch(a.cache.get(1, controller.signal)))
        const { result } = await fleet.waiting(b, () => b.cache.get(1))
        await leave(a, controller)
        expect(await result).to.equal('old')
        await until(async () => (await fleet.holders()) === 0)
      })
    }

    it('at timeout', async () => {
      const a = await fleet.join({ timeout: 20 })
      const load = await fleet.backend.hold(() => rejection(a.cache.get(1)))
      expect((await load.result).name).to.equal('TimeoutError')
      await until(async () => (await fleet.leases()).length === 0)
    })

    it('when it is granted after the deadline', async () => {
      const a = await fleet.join({ remoteCache: new SteeredStore(), remoteTimeout: 50 })
      fleet.redis.freeze()
      await fleet.backend.hold(() => a.cache.get(1))
      fleet.redis.thaw()
      // The same connection carries this, so Redis has seen the claim by then.
      await until(() => a.cache.list.delete(1))
      await until(async () => (await fleet.leases()).length === 0)
    })

    it('when the write fails', async () => {
      const store = new SteeredStore()
      store.fate = ({ kind }) => kind === 'set' && 'fail'
      const { load, answers } = await lineUp(2, { remoteCache: store })
      load.finish()
      expect(await answers()).to.eql(['old'])
      await until(async () => (await fleet.holders()) === 0)
    })
  })
}
