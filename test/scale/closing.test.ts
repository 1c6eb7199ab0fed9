import { expect } from 'chai'
import { cacheGroup, createCache } from 'glasscache'
import { deferred, watch } from '../support/backend.js'
import { useClock } from '../support/clock.js'
import { SteeredStore } from '../support/steered-store.js'
import { useWarnings } from '../support/warnings.js'

const CLOSERS: Record<string, (remoteCache: SteeredStore) => any> = {
  'a lone channel': (remoteCache) => {
    const cache = createCache({ subject: 'rows', remoteCache })
    return { cache, close: cache.channel.close }
  },
  'a channel in a group': (remoteCache) => {
    const group = cacheGroup({ name: 'shop', remoteCache })
    const cache = createCache({ subject: 'rows', group })
    return { cache, group, close: cache.channel.close }
  },
  'a group': (remoteCache) => {
    const group = cacheGroup({ name: 'shop', remoteCache })
    return { cache: createCache({ subject: 'rows', group }), group, close: group.close }
  },
}

for (const [name, open] of Object.entries(CLOSERS)) {
  describe(`closing ${name}`, () => {
    const clock = useClock()
    const warnings = useWarnings()
    let store: SteeredStore
    let opened: any
    beforeEach(async () => {
      opened = open((store = new SteeredStore()))
      await opened.cache.set('row', 'old')
    })
    afterEach(async () => {
      store.heal()
      await clock.tick(3000)
    })

    it('waits for a store that comes back, even past an open breaker', async () => {
      store.fate = () => 'fail'
      for (const key of ['row', ...'abcdef']) await opened.cache.delete(key)
      const closing = watch(opened.close({ timeout: '10s' }))
      await clock.tick(5000)
      expect(closing.state).to.equal('pending')
      store.heal()
      await clock.tick(100)
      expect([closing.value, store.entryKeys(), warnings]).to.eql([true, [], []])
    })

    it('resolves false when the time is over, after 2 s by default', async () => {
      store.fate = () => 'fail'
      await opened.cache.delete('row')
      const closing = watch(opened.close())
      await clock.tick(1999)
      expect(closing.state).to.equal('pending')
      await clock.tick(1)
      expect(closing.value).to.equal(false)
    })

    it('keeps to a shorter timeout that comes second', async () => {
      store.fate = () => 'fail'
      await opened.cache.delete('row')
      void opened.close({ timeout: 1000 })
      const second = watch(opened.close({ timeout: 50 }))
      await clock.tick(50)
      expect(second.value).to.equal(false)
    })

    it('warns of what may have been meant as a timeout', async () => {
      for (const given of [100, { timout: 1 }, {}, undefined]) await opened.close(given)
      expect(warnings.filter((text) => text.includes('only `{ timeout }`'))).to.have.length(2)
    })

    it('refuses a wrong timeout, but takes what a signal handler is given', async () => {
      expect(() => opened.close({ timeout: 'soon' })).to.throw(TypeError, 'options.timeout')
      expect(await opened.close('SIGTERM', 15)).to.equal(true)
    })

    if (name === 'a lone channel') return

    it('waits for an open transaction, and makes its invalidations', async () => {
      const commit = deferred()
      const work = () => opened.cache.delete('row').then(() => commit.promise)
      void opened.group.transaction(work, { atEndOnly: true })
      const closing = watch(opened.close({}))
      await clock.tick(1000)
      expect([closing.state, store.entryKeys().length]).to.eql(['pending', 1])
      commit.resolve(undefined)
      await clock.tick(0)
      expect([closing.value, store.entryKeys()]).to.eql([true, []])
    })

    it('resolves false for a transaction that does not end', async () => {
      void opened.group.transaction(() => opened.cache.delete('row').then(() => deferred().promise))
      const closing = watch(opened.close({ timeout: 50 }))
      await clock.tick(50)
      expect(closing.value).to.equal(false)
    })

    it('does not wait for the transaction that it is called in', async () => {
      expect(
        await opened.group.transaction(() => opened.cache.delete('row').then(() => opened.close({}))),
      ).to.equal(true)
    })

    if (name !== 'a group') return

    it('waits for what a cache that closed earlier has left', async () => {
      store.fate = () => 'fail'
      await opened.cache.delete('row')
      void opened.cache.channel.close({ timeout: 0 })
      await clock.tick(1)
      const closing = watch(opened.close({}))
      await clock.tick(300)
      store.heal()
      await clock.tick(100)
      expect([closing.value, store.entryKeys(), warnings]).to.eql([true, [], []])
    })
  })
}
